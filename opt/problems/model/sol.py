"""Solutions in MIPLIB's .sol form: `=obj=` and the objective, then a name and a value a line. Zeros may be left out."""

import logging
import math
import re
from pathlib import Path
from typing import Any

from instances.errors import InputError, located, shown, unknown
from instances.model.checker import check
from instances.model.types import ModelInstance, ModelSolution
from opt.core.tables import number
from opt.problems.model.packed import packed, read_packed
from opt.system.disk import parse_number, write_bytes

OBJECTIVE = re.compile(r"(?i)(?:=obj=|objective value:|# objective value =)\s*(.*)")  # MIPLIB's, SCIP's and Gurobi's
COST = re.compile(r"\s+\(obj:[^()]*\)$")  # which SCIP adds to each line

log = logging.getLogger("lotbench")


def read_sol(instance: ModelInstance, path: Path) -> dict[str, Any]:
    names, stated = set(instance.variables.names), None
    values: dict[str, float] = {}
    for count, line in enumerate(map(str.strip, read_packed(path).split("\n")), 1):
        name, text = (*COST.sub("", line).rsplit(None, 1), "", "")[:2]
        with located(f"line {count}"):
            if name in values:
                raise InputError(f"{shown(name)} has a value already")
            if name in names:
                values[name] = parse_number(text)
            elif objective := OBJECTIVE.match(line):
                stated = parse_number(objective[1])
            elif line.lower().startswith(("=infeas=", "no solution available")):
                raise InputError("holds no solution")
            elif line and not line.startswith(("#", "solution status:")):
                if not text:
                    raise InputError(f"should have a name and a value, with a space between, not {shown(line)}")
                raise unknown("variable", name, instance.variables.names[:10_000])
    if stated is None and not values:
        raise InputError("holds no solution")
    found = None if stated is None else check(instance, ModelSolution(values=values)).objective
    if stated is not None and found is not None and not math.isclose(stated, found, rel_tol=1e-5, abs_tol=1e-5):
        log.warning(f"{path} states an objective of {number(stated)}, but its values give {number(found)}.")
    return {"values": {name: values.get(name, 0.0) for name in instance.variables.names}}


def write_sol(solution: ModelSolution, objective: float | None, path: Path) -> None:
    lines = [f"=obj= {objective!r}"] * (objective is not None)
    lines += [f"{name} {value!r}".removesuffix(".0") for name, value in solution.values.items() if value or not lines]
    write_bytes(path, packed("".join(f"{line}\n" for line in lines).encode(), path))

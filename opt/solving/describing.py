"""An instance's features, and a formulation's size and LP bound."""

import logging
import time
from dataclasses import replace
from typing import Any

import numpy as np

from instances.base import Instance
from instances.errors import InputError
from opt.core.budget import Budget
from opt.core.lookup import problem_of
from opt.core.result import sentence
from opt.files.documents import InstanceSource, load
from opt.methods.formulating import Wanted, formulation_of
from opt.system.foreign import CodeError

log = logging.getLogger("lotbench")


def describe(instance: InstanceSource, formulation: Wanted | None = None, *, time_limit: float = 60) -> dict[str, Any]:
    """What `lotbench describe --json` prints: `features`, and `formulation`, which is None without a MILP.

    That has `name`, `rows`, `columns`, `integers`, `nonzeros` and `relaxation`, the optimum with no variable whole. If
    there is none, or none within `time_limit` seconds, a `message` says why. A user's own has `bound_kind` "claimed".
    """
    problem, seconds = problem_of(instance := load(instance)), Budget.parse({"time_limit": time_limit}).seconds
    features, model = problem.features_of(instance), None
    try:
        model = describe_model(instance, formulation, seconds) if formulation or problem.formulations else None
    except InputError as error:
        if formulation or isinstance(error, CodeError):
            raise
        log.warning(f"No formulation is described, because {error}.")
    return {"features": features, "formulation": model}


def describe_model(instance: Instance, wanted: Wanted | None, seconds: float) -> dict[str, Any]:
    from opt.methods.own_milp import compile_theirs
    from opt.milp.adapter import solve_compiled
    from opt.milp.journal import sizes_of
    from opt.milp.program import Options, SolverError

    problem, deadline = problem_of(instance), time.monotonic() + seconds
    formulation = formulation_of(problem, wanted)
    built = formulation.built(instance, None, deadline)
    if not (compiled := compile_theirs(built.model)):
        raise CodeError("the formulation's model has a constraint without variables that does not hold")
    described = {"name": name_of(wanted or next(iter(problem.formulations))), **sizes_of(compiled.program)}
    if built.restriction:
        return described | {"relaxation": None, "message": sentence(f"there is no bound, because {built.restriction}")}
    relaxed = compiled._replace(program=replace(compiled.program, integer=np.zeros_like(compiled.program.integer)))
    try:
        outcome = solve_compiled(relaxed, "highs", Options(deadline), False, None)
    except SolverError as error:
        return described | {"relaxation": None, "message": sentence(f"the relaxation has no optimum: {error}")}
    if outcome.status != "finished" or outcome.bound is None:
        why = "has no solution" if outcome.status == "infeasible" else f"was not solved within {seconds:g} s"
        return described | {"relaxation": None, "message": f"The relaxation {why}."}
    claim = {"bound_kind": "claimed"} if getattr(formulation, "is_claim", False) else {}
    return described | {"relaxation": outcome.bound + 0.0} | claim


def name_of(formulation: Wanted) -> str:
    if isinstance(formulation, str):
        return formulation
    return getattr(formulation, "function", None) or getattr(formulation, "__name__", type(formulation).__name__)

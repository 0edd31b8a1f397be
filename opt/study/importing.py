"""Another program's results, from a CSV file into a study."""

from pathlib import Path
from typing import Any, get_args

from pydantic import Field

from instances.base import LEANS, Instance
from instances.errors import InputError, choose, located, shown, unknown
from instances.records import Name, Real, Record, Seed
from instances.sheets import delimited
from instances.sheets.cells import Cell, require_once
from instances.sheets.numbers import Numbers
from opt.core.budget import Settings
from opt.core.lookup import problem_of
from opt.core.objectives import OPTIMAL_GAP, relative_gap
from opt.core.result import Result, Status, TracePoint
from opt.core.tables import number
from opt.files.documents import load_solution
from opt.study.contents import IMPORTED, RUN, UNCHECKED, Contents, read_contents
from opt.study.design import digest
from opt.study.store import Entry, writing
from opt.study.verification import SOLVED, stored_instance
from opt.system.disk import read_text

NUMBERS = "seed", "objective", "bound", "seconds", "time_limit"
FIELDS = "instance", "method", "status", "solution", *NUMBERS
PROVENANCE: dict[str, Any] = {"machine": "An unknown machine, for imported results", "workers": None, "versions": {}}
BLANKS = "", "na", "n/a", "nan", "none", "null", "-", "inf", "-inf", "+inf", "infinity", "-infinity"


class _Row(Record):
    time_limit: Real | None = Field(default=None, gt=0, le=1e9)
    seed: Seed = 1
    instance: str
    method: Name
    status: str | None = None
    solution: str | None = None
    objective: float | None = None
    bound: float | None = None
    seconds: Real | None = Field(default=None, ge=0)


def import_results(folder: Path, path: Path) -> list[tuple[Entry, Result]]:
    """All of the file or none. A row replaces an earlier import's with the same instance, method and seed."""
    contents = read_contents(folder)
    with located(path):
        rows = _rows(path)
        require_once([cell for cell, _ in rows], "trial", [(row.instance, row.method, row.seed) for _, row in rows])
        study, imported = _Study(contents), []
        for cell, row in rows:
            with located(cell.row_place):
                imported.append(study.trial_of(row, path.parent))
    with writing(folder) as writer:
        writer.adopt(imported, PROVENANCE)
    return imported


def _rows(path: Path) -> list[tuple[Cell, _Row]]:
    needed = ("instance",), ("method",), ("objective", "solution", "status")
    columns, body = delimited.headed(read_text(path), path, FIELDS, needed)
    numbers, rows = Numbers(line[c] for line in body for name, c in columns.items() if name in NUMBERS), []
    for line in body:
        cells = {name: line[c] for name, c in columns.items() if line[c].value is not None}
        given: dict[str, Any] = {
            name: numbers.read(cell) if name in NUMBERS else cell.text
            for name, cell in cells.items()
            if name in ("instance", "method") or cell.text.casefold() not in BLANKS
        }
        with located(line[0].row_place):
            rows.append((line[columns["instance"]], _Row.parse(given)))
    return rows


class _Study:
    def __init__(self, contents: Contents) -> None:
        self.contents, trials = contents, contents.trials.assign(sense=contents.senses())
        self.cases = {trial.instance: trial for trial in trials.drop_duplicates("instance").itertuples()}
        self.limits = trials.groupby("instance")["time_limit"].max().dropna().to_dict()
        self.labels = set(trials.loc[trials["origin"] == RUN, "method"])
        self.loaded: dict[str, Instance] = {}

    def trial_of(self, row: _Row, folder: Path) -> tuple[Entry, Result]:
        if row.instance not in self.cases:
            raise unknown("instance", row.instance, self.cases)
        if row.method in self.labels:
            raise InputError(f"{shown(row.method)} is a method that the study ran. Give the imported one another name.")
        case, limit = self.cases[row.instance], row.time_limit or self.limits.get(row.instance)
        found = self._checked(case, folder / row.solution, row) if row.solution else _unchecked(row)
        key, origin = (
            digest([IMPORTED, case.instance_key, row.method, row.seed]),
            IMPORTED if row.solution else UNCHECKED,
        )
        settings = Settings(time_limit=limit, seed=row.seed)
        return Entry(key, case.instance_key, {}, settings, case.sense, origin), _result(row, found, limit)

    def _checked(self, case: Any, path: Path, row: _Row) -> dict[str, Any]:
        if case.instance not in self.loaded:
            self.loaded[case.instance] = stored_instance(self.contents, case.instance_key, case.problem)
        instance = self.loaded[case.instance]
        with located(path):
            verdict = problem_of(instance).check(instance, solution := load_solution(instance, path))
        if verdict.objective is None:
            return {"status": "invalid", "message": f"The checker refused the solution: {verdict.violations[0]}."}
        message = "Imported, and checked."
        if row.objective is not None and relative_gap(row.objective, verdict.objective) > OPTIMAL_GAP:
            message += f" The file says {number(row.objective)}, and the checker {number(verdict.objective)}."
        message = " ".join([message, *(verdict.breakdown or {}).get("warnings", ())])
        return {
            "objective": verdict.objective,
            "solution": solution,
            "breakdown": verdict.breakdown,
            "message": message,
        }


def _unchecked(row: _Row) -> dict[str, Any]:
    return {"objective": row.objective, "message": "Imported without a solution, and so unchecked."}


def _result(row: _Row, found: dict[str, Any], limit: float | None) -> Result:
    """Its bound is a claim. `optimal` without a bound claims one at the file's objective."""
    statuses = {status: status for status in get_args(Status)}
    said = row.status and choose("status", row.status.casefold().replace(" ", "_"), statuses)
    objective, bound = found.get("objective"), row.bound
    found = found | {"method": row.method, "seed": row.seed, "seconds": row.seconds}
    if "status" in found:
        return Result(**found)
    if said and said != "error" and (said in SOLVED) != (objective is not None):
        raise InputError(f"is {said}, but has {'no objective or solution' if objective is None else 'an objective'}")
    if said == "optimal" and bound is None:
        bound = objective if row.objective is None else row.objective
    gap = None if objective is None or bound is None else relative_gap(objective, bound)
    is_met = gap is not None and gap <= OPTIMAL_GAP and not (found.get("breakdown") or {}).get(LEANS)
    status = "no_solution" if objective is None else "optimal" if is_met else "feasible"
    status = said if said and said not in SOLVED else status
    is_claim = bound is not None or status in ("infeasible", "unbounded")
    last = TracePoint((limit or 0.0) if row.seconds is None else row.seconds, objective, bound)
    figures: Any = {"status": status, "bound": bound, "gap": gap, "bound_kind": "claimed" if is_claim else None}
    return Result(**found, **figures, trace=(last,))

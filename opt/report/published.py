"""An instance's trials beside its published values. Those are not checked here, so in a clash either may be wrong."""

from collections.abc import Iterator
from typing import Any

from opt.core.result import number
from opt.library.solu import Published

OPTIMUM, BEST = "published optimum, not checked here", "published best, not checked here"


def is_better(value: float | None, other: float | None, entry: Published, sense: int) -> bool:
    """By more than the published figures' rounding. What is unknown, as None or NaN, is neither better nor worse."""
    return value is not None and other is not None and sense * (other - value) > entry.rounding


def published_reference(entry: Published, best: float | None, sense: int) -> tuple[float, str] | None:
    """None if a checked solution is better. One that is as good gives the digits that the published value lacks."""
    if entry.objective is None or is_better(best, entry.objective, entry, sense):
        return None
    value = entry.objective if best is None or is_better(entry.objective, best, entry, sense) else best
    return value, OPTIMUM if entry.bound == entry.objective else BEST


def clashes(trial: Any, entry: Published, sense: int) -> Iterator[str]:
    """Each goes on from the trial's name."""
    status, objective, bound = trial["status"], trial["objective"], trial["bound"]
    has_solution, has_bound = objective == objective and not trial.get("leans"), bound == bound  # NaN is unknown
    best = f"the published {'optimum' if entry.bound == entry.objective else 'best'} is {number(entry.objective)}"
    limit = best if entry.bound == entry.objective else f"the published bound is {number(entry.bound)}"
    verdict = f"it is published as {entry.verdict}"
    if has_solution and (entry.verdict == "infeasible" or is_better(objective, entry.bound, entry, sense)):
        yield f"has a checked solution of {number(objective)}, but {verdict if entry.bound is None else limit}"
    if has_bound and (entry.verdict == "unbounded" or is_better(entry.objective, bound, entry, sense)):
        claim = "an optimum" if status == "optimal" else "a bound"
        yield f"claims {claim} of {number(bound)}, but {verdict if entry.verdict == 'unbounded' else best}"
    if status == "infeasible" and (entry.objective is not None or entry.verdict in ("feasible", "unbounded")):
        yield f"claims that there is no solution, but {verdict if entry.objective is None else best}"
    if status == "unbounded" and (entry.bound is not None or entry.verdict == "infeasible"):
        yield f"claims that it is unbounded, but {verdict if entry.bound is None else limit}"

"""Tests a solution against the model as it was given, at the tolerances of MIPLIB 2017."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.base import Verdict, Violation
from instances.errors import located, unknown
from instances.model.formulas import values_of
from instances.model.types import ModelInstance, ModelSolution

FEASIBILITY = 1e-5  # of the largest of 1, the limit, a row's positive terms and its negative terms
INTEGRALITY = 1e-4
MOST_VIOLATIONS = 1000  # that are listed of each rule

Reals = NDArray[np.float64]


class Levels(NamedTuple):
    """Of all rows, or of all variables, beside their limits."""

    part: Any
    values: Reals
    sizes: Reals

    @property
    def excess(self) -> Reals:
        return np.maximum(self.part.lower - self.values, self.values - self.part.upper).clip(min=0)

    @property
    def broken(self) -> NDArray[np.intp]:
        limit = np.abs(self.values.clip(self.part.lower, self.part.upper))
        return np.flatnonzero(self.excess > FEASIBILITY * np.maximum(limit, self.sizes).clip(min=1))


@np.errstate(over="ignore", invalid="ignore")
def check(instance: ModelInstance, solution: ModelSolution) -> Verdict:
    variables, x = instance.variables, vector_of(instance, solution)
    (objective, rows), columns = _evaluated(instance, x), Levels(variables, x, np.abs(x))
    rounded = np.where(variables.integer, x.round(), x)
    fractions = np.abs(x - rounded)
    undefined = [rows.part.names[row] for row in np.flatnonzero(~np.isfinite(rows.values))]
    rules = (
        (
            Violation("domain", place, 1.0, "it has no finite value at this point")
            for place in undefined + ["the objective"] * (not math.isfinite(objective))
        ),
        _beyond("constraint", rows),
        _beyond("bound", columns),
        (
            Violation("integrality", variables.names[j], float(fractions[j]), f"{x[j]:.10g} is not a whole number")
            for j in np.flatnonzero(fractions > INTEGRALITY)
        ),
    )
    if violations := [violation for rule in rules for violation in islice(rule, MOST_VIOLATIONS)]:
        return Verdict(False, violations=violations)
    breakdown: dict[str, Any] = {
        "worst_constraint_excess": float(rows.excess.max(initial=0)),
        "worst_bound_excess": float(columns.excess.max()),
        "worst_fraction": float(fractions.max()),
    }
    if fractions.any() and (leaning := next(_beyond("constraint", _evaluated(instance, rounded)[1]), None)):
        breakdown["warnings"] = [f"It leans on the tolerance for whole numbers: rounded, it breaks {leaning.place}."]
    return Verdict(True, objective + 0.0, breakdown)


def vector_of(instance: ModelInstance, solution: ModelSolution) -> Reals:
    names, values = instance.variables.names, solution.values
    if tuple(values) == names:  # as our methods give them
        return np.fromiter(values.values(), float, len(names))
    if strangers := values.keys() - names:
        with located("values"):
            raise unknown("variable", min(strangers), names[:10_000])
    return np.array([values.get(name, 0.0) for name in names])


def _evaluated(instance: ModelInstance, x: Reals) -> tuple[float, Levels]:
    constraints, count = instance.constraints, len(instance.constraints.names)
    rows, terms = constraints.rows, constraints.coefficients * x[constraints.variables]
    costs = [instance.constant, *(instance.variables.costs * x).tolist()]
    if nonlinear := instance.nonlinear:
        steps = values_of(nonlinear.steps, x.tolist())
        rows = np.append(rows, np.array([row for row, _ in nonlinear.constraints], int))
        terms = np.append(terms, [steps[step] for _, step in nonlinear.constraints])
        costs += [] if nonlinear.objective is None else [steps[nonlinear.objective]]
    positive, negative = (np.bincount(rows, side.clip(min=0), count).astype(float) for side in (terms, -terms))
    try:
        objective = math.fsum(costs)
    except (ValueError, OverflowError):
        objective = math.nan
    return objective, Levels(constraints, positive - negative, np.maximum(positive, negative))


def _beyond(rule: str, levels: Levels) -> Iterator[Violation]:
    part, excess = levels.part, levels.excess
    for at in levels.broken:
        value = levels.values[at]
        side, limit = ("below", part.lower[at]) if value < part.lower[at] else ("above", part.upper[at])
        yield Violation(rule, part.names[at], float(excess[at]), f"{value:.10g} is {side} the limit of {limit:.10g}")

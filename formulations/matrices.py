"""A MILP that is arrays already, and so stands in for a Pyomo model without being built in Pyomo."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from formulations.base import Model

Reals = NDArray[np.float64]


@dataclass(slots=True, eq=False)
class Column:
    """As much of a Pyomo variable as the adapter needs."""

    name: str
    value: float | None = None

    def set_value(self, value: float | None, skip_validation: bool = True) -> None:
        self.value = value


@dataclass(frozen=True, eq=False)
class Matrices:
    x: dict[str, Column]  # by name, as in `in_pyomo`
    sense: int
    cost: Reals
    offset: float
    lower: Reals
    upper: Reals
    integer: NDArray[np.bool_]
    row_names: Sequence[str]
    row_lower: Reals
    row_upper: Reals
    matrix: Any  # a SciPy sparse array, stored by row

    def in_pyomo(self) -> Model:
        """With the variable `x` and the constraint `rows`, both indexed by name, and `objective`."""
        import pyomo.environ as pyo

        def finite(*limits: float) -> tuple[float | None, ...]:
            return tuple(float(limit) if np.isfinite(limit) else None for limit in limits)

        def total(coefficients: Reals, columns: NDArray[Any]) -> Any:
            terms = [a * x[j] for a, j in zip(coefficients.tolist(), columns.tolist(), strict=True)]
            return pyo.quicksum(terms) if terms else 0 * x[0]

        model, matrix = pyo.ConcreteModel(), self.matrix
        model.x, model.rows = pyo.Var(list(self.x)), pyo.Constraint(list(self.row_names))
        for j, variable in enumerate(x := list(model.x.values())):
            variable.domain = pyo.Integers if self.integer[j] else pyo.Reals
            variable.bounds = finite(self.lower[j], self.upper[j])
        for i, name in enumerate(self.row_names):
            own, (low, high) = slice(*matrix.indptr[i : i + 2]), finite(self.row_lower[i], self.row_upper[i])
            body = total(matrix.data[own], matrix.indices[own])
            model.rows[name] = body == low if low is not None and low == high else (low, body, high)
        model.objective = pyo.Objective(expr=self.offset + total(self.cost, np.arange(len(x))), sense=self.sense)
        return model

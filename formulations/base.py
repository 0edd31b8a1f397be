"""What a MILP must offer to be solved by any back end."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from instances.base import Instance, Solution
from instances.errors import InputError

Model = Any  # a Pyomo ConcreteModel; Pyomo has no type annotations

MOST_NONZEROS = 20_000_000  # Pyomo needs gigabytes for this many


@dataclass(frozen=True)
class Formulation:
    """A model whose optimum is the problem's, so that a solver's bound on it is a true bound."""

    build: Callable[[Any], Model]  # (instance)
    read: Callable[[Any, Model], Solution]  # (instance, model): the solution that the variables hold
    write: Callable[[Any, Model, Any], None]  # (instance, model, solution): set every variable, for a start
    nonzeros: Callable[[Any], int]  # (instance): roughly, and without building

    def model(self, instance: Instance) -> Model:
        if (nonzeros := self.nonzeros(instance)) > MOST_NONZEROS:
            raise InputError(f"the MILP would have about {nonzeros:,} coefficients, and the limit is {MOST_NONZEROS:,}")
        return self.build(instance)


def values_of(variable: Any, rows: int) -> NDArray[np.float64]:
    """A variable with two indices, as a matrix."""
    return np.array([cell.value for cell in variable.values()], dtype=float).reshape(rows, -1)


def assign(variable: Any, values: NDArray[Any]) -> None:
    for cell, value in zip(variable.values(), values.astype(float).ravel().tolist(), strict=True):
        cell.set_value(value, skip_validation=True)

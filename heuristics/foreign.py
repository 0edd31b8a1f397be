"""The loop of differential evolution for functions that are not ours.

It is compiled for their signatures and not for the functions themselves, so one cached copy serves them all.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.random import Generator

from formulations.kernel import cached
from heuristics.evolution import Evolution, goes_on, propose, select
from heuristics.kernel import Reals

_VECTOR = numba.float64[::1]
OBJECTIVE = numba.float64(_VECTOR)
CONSTRAINTS = _VECTOR(_VECTOR)


@cached
@numba.njit
def unconstrained(x: Reals) -> Reals:
    return np.zeros(0)


@cached
@numba.njit
def _loop(objective: Any, constraints: Any, evolution: Evolution, until: int, rng: Generator) -> None:
    while goes_on(evolution, until):
        propose(evolution, rng)
        feasible = True
        if len(evolution.violation):
            excess = constraints(evolution.point)
            if len(excess) != len(evolution.violation):
                raise ValueError("constraints must return the same number of values for every point")
            for c in range(len(excess)):
                evolution.violation[c] = np.inf if np.isnan(excess[c]) else max(0.0, excess[c])
                feasible &= evolution.violation[c] == 0
        select(evolution, objective(evolution.point) if feasible else np.inf)


def compiled_loop(evolution: Evolution, rng: Generator) -> Callable[..., None]:
    functions = numba.types.FunctionType(OBJECTIVE), numba.types.FunctionType(CONSTRAINTS)
    return _loop.compile((*functions, numba.typeof(evolution), numba.int64, numba.typeof(rng)))

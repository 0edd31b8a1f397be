"""A MILP as plain arrays, and what passes between the adapter and a solver."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from opt.core.result import MethodError

Vector = NDArray[np.float64]
Ending = Literal["finished", "stopped", "infeasible"]

TOLERANCE = 1e-5  # ten times the solvers' own


class SolverError(MethodError):
    """The solver crashed or gave an answer that cannot be right."""


@dataclass(frozen=True)
class Program:
    """Minimise cost @ x + offset, with row_lower <= A x <= row_upper. A is stored by column."""

    cost: Vector
    offset: float
    lower: Vector
    upper: Vector
    integer: NDArray[np.bool_]
    row_lower: Vector
    row_upper: Vector
    column_starts: NDArray[np.int32]
    rows: NDArray[np.int32]
    coefficients: Vector

    def admits(self, x: Vector) -> bool:
        """Whether `x` is whole where it must be, and within every bound and row."""
        terms = self.coefficients * np.repeat(x, np.diff(self.column_starts))
        activity = np.bincount(self.rows, terms, len(self.row_lower))
        slack = TOLERANCE * (1 + np.bincount(self.rows, np.abs(terms), len(self.row_lower)))
        return bool(
            np.all(np.abs(x - x.round())[self.integer] <= TOLERANCE)
            and np.all((self.lower - TOLERANCE <= x) & (x <= self.upper + TOLERANCE))
            and np.all((self.row_lower - slack <= activity) & (activity <= self.row_upper + slack))
        )

    def in_highs(self) -> highspy.Highs:
        highs = highspy.Highs()
        highs.silent()
        sizes = len(self.cost), len(self.row_lower), len(self.coefficients)
        kind = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)
        bounds = self.lower, self.upper, self.row_lower, self.row_upper
        matrix = self.column_starts, self.rows, self.coefficients
        status = highs.passModel(*sizes, *kind, self.offset, self.cost, *bounds, *matrix, self.integer.astype(np.int32))
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the model")
        return highs


class Options(NamedTuple):
    deadline: float  # on `time.monotonic`, which all processes of a machine share
    seed: int = 1
    threads: int = 1
    gap: float = 0.0


class Event(NamedTuple):
    """News from a solver. An objective without values is an incumbent that the solver has not handed over."""

    at: float
    values: Vector | None = None
    objective: float | None = None
    bound: float | None = None


Listener = Callable[[Event], None]

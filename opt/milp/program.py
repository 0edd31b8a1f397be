"""A MILP as plain arrays, and what passes between the adapter and a solver."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol

import highspy
import numpy as np
from numpy.typing import NDArray

from opt.core.result import MethodError

Vector = NDArray[np.float64]
Ending = Literal["finished", "stopped", "infeasible"]
Setting = str | float  # or a bool

WHOLE = "the whole model"  # the purpose of the solve whose settings and root bound are a run's

TOLERANCE = 1e-5  # ten times the solvers' own
TIGHT_TOLERANCE = 1e-9  # the least that they all accept


class SolverError(MethodError):
    """The solver crashed or gave an answer that cannot be right."""


class NumericalError(SolverError):
    """A failure that other scaling or other settings may avoid."""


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

    @property
    def columns(self) -> NDArray[np.intp]:
        """Of each coefficient, as `rows` gives its row."""
        return np.repeat(np.arange(len(self.cost)), np.diff(self.column_starts))

    def by_row(self, terms: Vector) -> Vector:
        """The sum over each row of a number for each coefficient."""
        return np.bincount(self.rows, terms, len(self.row_lower)).astype(float)

    def objective(self, x: Vector) -> float:
        return float(self.cost @ x + self.offset)

    def rounded(self, x: Vector) -> Vector:
        return np.where(self.integer, x.round(), x)

    def admits(self, x: Vector, relative: float = TOLERANCE, absolute: float = TOLERANCE) -> bool:
        """Whether `x` is whole where it must be, and within every bound and row."""
        terms = self.coefficients * x[self.columns]
        activity, slack = self.by_row(terms), absolute + relative * self.by_row(np.abs(terms))
        return bool(
            np.all(np.abs(x - x.round())[self.integer] <= absolute)
            and np.all((self.lower - absolute <= x) & (x <= self.upper + absolute))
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


class Guest(Protocol):
    """A search that takes turns with HiGHS; see `turns.py`."""

    program: Program
    deadline: float
    due: float  # when its next turn begins
    news: Vector | None  # a better solution from its last turn
    mailbox: Path  # by which that reaches HiGHS

    def take_turn(self, until: float) -> bool:
        """Return whether HiGHS is to go on."""


class Options(NamedTuple):
    deadline: float  # on `time.monotonic`, which all processes of a machine share
    seed: int = 1
    threads: int = 1
    gap: float = 0.0
    tight: bool = False  # treat the numbers as awkward, whatever they are
    tolerance: float | None = None  # on rows, whole numbers and reduced costs, in place of the solver's own
    presolve: bool = True
    settings: Mapping[str, Setting] = {}  # a user's, by the solver's names. Those above prevail
    permute: bool = False
    purpose: str = WHOLE  # for the log
    cost_unit: float | None = None  # if the solver is given a rescaled program
    is_logged: bool = False
    guest: Guest | None = None


class News(NamedTuple):
    """Of how a solve is going, for its record alone. Counts are those so far."""

    said: str = ""  # more of its log
    version: str | None = None
    settings: dict[str, Setting] | None = None  # all that differ from the solver's defaults
    root: float | None = None  # the bound before branching
    nodes: int | None = None
    iterations: int | None = None


class Event(NamedTuple):
    """News from a solver. An objective without values is an incumbent that the solver has not handed over."""

    at: float
    values: Vector | None = None
    objective: float | None = None
    bound: float | None = None
    doubt: str | None = None  # why the bound is missing, or short of the solver's own
    news: News | None = None


Listener = Callable[[Event], None]


def news(**parts: Any) -> Event:
    return Event(0.0, news=News(**parts))

"""A MILP as plain arrays, and what passes between the adapter and a solver."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from opt.core.result import MethodError

Vector = NDArray[np.float64]
Ending = Literal["finished", "stopped", "infeasible"]
Setting = str | float  # or a bool

WHOLE = "the whole model"  # the purpose of the solve whose settings and root bound are a run's

TOLERANCE = 1e-5  # ten times the solvers' own
STRICT_TOLERANCE = 1e-6  # the solvers' own
TIGHT_TOLERANCE = 1e-9  # the least that they all accept
DUAL_NOISE = 1e-7, 1e-9  # in a reduced cost: relative to its terms, and absolute
MARGIN_SECONDS, MARGIN_SHARE = 0.02, 0.01  # a solver is told to stop this much early, so that its answer is in time
BOUND_EVERY_SECONDS = 0.05
COUNTS_EVERY_SECONDS = 0.25  # in case the solver is killed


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

    @property
    def matrix(self) -> sparse.csc_array:
        return sparse.csc_array(
            (self.coefficients, self.rows, self.column_starts), (len(self.row_lower), len(self.cost))
        )

    def one_sided(self) -> tuple[NDArray[np.intp], NDArray[np.str_], Vector]:
        """For a solver without ranges: a row, "<", ">" or "=", and a side, for each finite limit."""
        is_equal = self.row_lower == self.row_upper
        rows, is_upper = np.nonzero(
            np.column_stack([np.isfinite(self.row_lower) & ~is_equal, np.isfinite(self.row_upper)])
        )
        senses = np.where(is_equal[rows], "=", np.where(is_upper, "<", ">"))
        return rows, senses, np.where(is_upper, self.row_upper[rows], self.row_lower[rows])

    def by_row(self, terms: Vector) -> Vector:
        """The sum over each row of a number for each coefficient."""
        return np.bincount(self.rows, terms, len(self.row_lower)).astype(float)

    def objective(self, x: Vector) -> float:
        return float(self.cost @ x + self.offset)

    def rounded(self, x: Vector) -> Vector:
        return np.where(self.integer, x.round(), x)

    def cleaned(self, x: Vector) -> Vector:
        return self.rounded(x.clip(self.lower, self.upper)) + 0.0

    def fits(self, x: Vector, tolerance: float) -> bool:
        """Whether a cleaned `x` meets each row, once its integer and fixed terms have joined the limit.

        So a big M buys no tolerance. What is left has it relative to its own terms, or to a coefficient of up to 1.
        """
        columns, largest = self.columns, np.zeros(len(self.row_lower))
        np.maximum.at(largest, self.rows, np.abs(self.coefficients))
        terms, is_moved = self.coefficients * x[columns], (self.integer | (self.lower == self.upper))[columns]
        exact = terms * (is_moved & (terms == terms.round()))  # whole numbers add up without error
        size = np.maximum(self.by_row(np.abs(terms * ~is_moved)) / 2, largest.clip(max=1))
        slack = tolerance * size + 2 * np.finfo(float).eps * self.by_row(np.abs(terms - exact))
        taken, rest = self.by_row(exact), self.by_row(terms - exact)
        return bool(np.all((self.row_lower - taken - slack <= rest) & (rest <= self.row_upper - taken + slack)))

    def dual_bound(self, duals: Vector, x: Vector | None = None) -> float:
        """What any multipliers of the rows prove of the LP, which is nothing unless they are dual feasible.

        Given the solver's `x`, a reduced cost that is mere noise counts there, and not at a bound that may be infinite.
        """
        sides = np.where(duals > 0, self.row_lower, self.row_upper)
        duals, sides = (np.where(np.isfinite(sides), each, 0.0) for each in (duals, sides))
        reduced = self.cost - duals @ self.matrix
        ends = np.where(reduced > 0, self.lower, np.where(reduced < 0, self.upper, 0.0))
        if x is not None:
            noise = DUAL_NOISE[0] * np.abs(duals) @ abs(self.matrix) + DUAL_NOISE[1]
            ends = np.where((np.abs(reduced) <= noise) & ~(np.abs(ends - x) <= 1 + np.abs(x)), x, ends)
        return math.fsum([self.offset, *(duals * sides).tolist(), *(reduced * ends).tolist()])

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

    def seconds(self) -> float:
        return max(1e-3, (self.deadline - time.monotonic()) * (1 - MARGIN_SHARE) - MARGIN_SECONDS)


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


class Progress:
    """Passes on a solver's dual bound and its count of nodes, though not at every node."""

    def __init__(self, listen: Listener) -> None:
        self.listen, self.bound, self.told_at, self.counted_at = listen, -math.inf, -math.inf, time.monotonic()
        self.root: float | None = None

    def tell(self, bound: float, nodes: int) -> None:
        now, is_finite = time.monotonic(), abs(bound) < 1e19
        self.root = bound if nodes == 0 and is_finite else self.root
        if is_new := is_finite and bound != self.bound and now > self.told_at + BOUND_EVERY_SECONDS:
            self.bound, self.told_at = bound, now
            self.listen(Event(now, bound=bound))
        if (is_new and nodes == 0) or now > self.counted_at + COUNTS_EVERY_SECONDS:
            self.counted_at = now
            self.listen(news(root=self.root, nodes=nodes))

    def end(self, bound: float, nodes: int, iterations: int) -> None:
        if abs(bound) < 1e19:
            self.listen(Event(time.monotonic(), bound=bound))
            self.root = bound if nodes <= 1 else self.root
        self.listen(news(root=self.root, nodes=nodes, iterations=iterations))

"""The one matrix model, which solvers and compiled searches get. Its solutions are vectors."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Vector = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

TOLERANCE = 1e-5  # ten times the solvers' own
STRICT_TOLERANCE = 1e-6  # their own
TIGHT_TOLERANCE = 1e-9  # the least that they all accept
DUAL_NOISE = 1e-10, 1e-12  # in a reduced cost: relative to its terms, and absolute


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost @ x + offset, with row_lower <= matrix @ x <= row_upper."""

    cost: Vector
    offset: float
    lower: Vector
    upper: Vector
    integer: Mask
    row_lower: Vector
    row_upper: Vector
    matrix: sparse.csc_array
    scale: float = 1.0  # the objective of the model that it stands for is its own times this

    def normalised(self, sense: int) -> Self:
        """As a minimisation, since CBC mishandles a start when maximising, and with its smallest cost raised towards 1.

        The solvers' tolerances are absolute, so with tiny costs they would call any solution optimal. The unit is a
        power of two, and leaves the largest cost below a million.
        """
        sizes = np.abs(self.cost[self.cost != 0])
        unit = 2.0 ** math.floor(math.log2(min(1, max(sizes.min(), sizes.max() / 1e6)))) if sizes.size else 1.0
        return replace(self, cost=self.cost / (sense * unit), offset=self.offset / (sense * unit), scale=sense * unit)

    @property
    def coefficients(self) -> Vector:
        return self.matrix.data

    @property
    def rows(self) -> Indices:
        """Of each coefficient."""
        return self.matrix.indices

    @property
    def columns(self) -> Indices:
        """Of each coefficient."""
        return np.repeat(np.arange(len(self.cost)), np.diff(self.matrix.indptr))

    def by_row(self, terms: NDArray[np.generic]) -> Vector:
        """The sum over each row of a number for each coefficient."""
        return np.bincount(self.rows, terms, len(self.row_lower)).astype(float)

    def with_coefficients(self, values: Vector) -> Self:
        """Those that become 0 are dropped."""
        matrix = sparse.csc_array((values, self.rows, self.matrix.indptr), self.matrix.shape, copy=True)
        matrix.eliminate_zeros()
        return replace(self, matrix=matrix)

    def part(self, rows: Mask | Indices, columns: Mask | Indices) -> Self:
        """As if the other columns were 0, and the other rows were not there."""
        kept = {name: getattr(self, name)[columns] for name in ("cost", "lower", "upper", "integer")}
        matrix = self.matrix[:, columns][rows].sorted_indices()
        return replace(self, **kept, row_lower=self.row_lower[rows], row_upper=self.row_upper[rows], matrix=matrix)

    def relaxed(self) -> Self:
        return replace(self, integer=np.zeros_like(self.integer))

    def one_sided(self) -> tuple[Indices, NDArray[np.str_], Vector]:
        """For a solver without ranges: a row, "<", ">" or "=", and a side, for each finite limit."""
        is_equal = self.row_lower == self.row_upper
        rows, is_upper = np.nonzero(np.isfinite([np.where(is_equal, np.inf, self.row_lower), self.row_upper]).T)
        senses = np.where(is_equal[rows], "=", np.where(is_upper, "<", ">"))
        return rows, senses, np.where(is_upper, self.row_upper[rows], self.row_lower[rows])

    def objective(self, x: Vector) -> float:
        return float(self.cost @ x + self.offset)

    def least_objective(self) -> float:
        """Within the bounds alone."""
        return self.objective(np.where(self.cost > 0, self.lower, np.where(self.cost < 0, self.upper, 0)))

    def cleaned(self, x: Vector) -> Vector:
        """Within the bounds, and with the integer variables rounded."""
        x = x.clip(self.lower, self.upper)
        return np.where(self.integer, x.round(), x) + 0.0

    def admits(self, x: Vector, relative: float = TOLERANCE, absolute: float = TOLERANCE) -> bool:
        """Whether `x` is near enough to a solution that a solver could have meant it as one."""
        activity, slack = self.matrix @ x, absolute + relative * (abs(self.matrix) @ np.abs(x))
        return bool(
            np.all(np.abs(x - x.round())[self.integer] <= absolute)
            and np.all((self.lower - absolute <= x) & (x <= self.upper + absolute))
            and np.all((self.row_lower - slack <= activity) & (activity <= self.row_upper + slack))
        )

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

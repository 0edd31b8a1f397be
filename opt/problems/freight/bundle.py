"""Choosing the next prices of the copies, by a proximal bundle method. Nothing here can make a bound false."""

import math

import numpy as np

from opt.milp.program import Vector
from opt.problems.freight.cutting import Cut, Prices

FIRST_STRIDE = 0.002  # of the gap: about what it is worth to move one copy by its typical size
STALLED = 0.03  # of the gap is the least that a long stride must promise
MIXING_STEPS = 300


class Bundle:
    """`known` holds each block's solutions so far, and grows between calls. `goal` is the cost of the best plan."""

    def __init__(self, cut: Cut, sizes: Vector, known: list[list[Vector]], goal: float) -> None:
        self.cut, self.sizes, self.known, self.goal = cut, sizes[cut.is_copied], known, goal
        self.centre: Prices | None = None
        self.best, self.promised, self.stride = -math.inf, 0.0, 0.0

    def next_prices(self, tried: Prices, bound: float) -> Prices | None:
        """Given the last prices and their bound, the next ones to try, if any promise enough."""
        gain, gap = bound - self.best, self.goal - max(bound, self.best)
        if self.centre is None:
            self.stride = FIRST_STRIDE * gap
        else:
            self.stride *= 2 if gain > self.promised / 2 else 1.2 if gain > 0 else 0.8 if gain > -self.promised else 0.5
        if self.centre is None or gain > 0:
            self.centre, self.best = tried, bound
        if gap <= 0 or not all(self.known):
            return None
        prices, hope = self._step(self.centre)
        self.promised = hope - self.best
        is_stalled = self.promised < STALLED * min(gap, self.stride / (10 * FIRST_STRIDE))
        return None if is_stalled or self.stride < FIRST_STRIDE * gap / 100 else prices

    def _step(self, centre: Prices) -> tuple[Prices, float]:
        """The prices near `centre` that would be best if the blocks had only their known solutions, and that bound.

        The dual mixes each block's solutions so that copies nearly match originals. Frank-Wolfe steps solve it.
        """
        cut, strides = self.cut, self.stride / self.sizes**2
        constant, programs = cut.priced(centre)
        options = []
        for block, program, solutions in zip(cut.blocks, programs, map(np.array, self.known), strict=True):
            is_shared = cut.is_copied[block.columns]
            places = np.searchsorted(np.flatnonzero(cut.is_copied), block.columns[is_shared])
            mismatches = (solutions * np.where(block.is_copy, 1, -1))[:, is_shared]
            options.append((solutions @ program.cost + program.offset, mismatches, places))

        def cheapest_after(change: Vector) -> tuple[float, Vector]:
            cost, mismatch = constant, np.zeros(len(change))
            for costs, mismatches, places in options:
                choice = np.argmin(costs + mismatches @ change[places])
                cost += costs[choice]
                mismatch[places] += mismatches[choice]
            return cost, mismatch

        cost, mismatch = cheapest_after(np.zeros(len(strides)))
        for _ in range(MIXING_STEPS):
            other_cost, other_mismatch = cheapest_after(strides * mismatch)
            towards = other_mismatch - mismatch
            if (descent := cost - other_cost - float(strides * mismatch @ towards)) <= 0:
                break
            share = descent / max(descent, float(strides * towards @ towards))
            cost, mismatch = cost + share * (other_cost - cost), mismatch + share * towards
        copies = centre.copies.copy()
        copies[cut.is_copied] += strides * mismatch
        return Prices(centre.rows, copies), cost + float(strides * mismatch @ mismatch)

"""Raising the blocks' bound, by longer blocks and by better prices."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass

from opt.milp.program import Program, Vector
from opt.problems.freight.bundle import Bundle
from opt.problems.freight.cutting import Cut, Indices, Prices, Timeline, central_duals

LONG_ENOUGH = 11  # periods: until then, longer blocks gain more in the time than better prices do
FEWEST_PASSES = 2.5  # with time for no more passes like the last, neither would gain anything


@dataclass
class Ascent:
    """`solve(program, columns, known, deadline)` bounds a block, and adds the solutions that it meets to `known`."""

    program: Program
    timeline: Timeline
    plan: Vector  # the best known
    solve: Callable[[Program, Indices, list[Vector], float], float]
    deadline: float

    def bounds(self, length: int) -> Iterator[float]:
        """One from the relaxation, then one from each pass through the blocks, at first up to `length` long."""
        duals, periods = central_duals(self.program, self.deadline), int(self.timeline.period.max())
        yield self.program.dual_bound(duals)
        count = math.ceil(periods / length)
        while count > 1:
            ends = [periods * k // count for k in range(1, count + 1)]
            if not (yield from self._climb(Cut(self.program, self.timeline, ends), duals)):
                return
            count = count * 3 // 4

    def _climb(self, cut: Cut, duals: Vector) -> Generator[float, None, bool]:
        """Yield the bound of each pass while the prices gain. Return whether there is time for longer blocks."""
        pieces = [(block.program, self.plan[block.columns]) for block in cut.blocks]
        known = [[piece] if program.admits(piece) else [] for program, piece in pieces]
        prices, began = cut.first_prices(duals), time.monotonic()
        bound = self._pass(cut, prices, known, duals)
        took = time.monotonic() - began
        yield bound
        is_short = len(cut.blocks) > 2 and cut.ends[0] < LONG_ENOUGH
        if not is_short and self.deadline - time.monotonic() > FEWEST_PASSES * took:
            bundle = Bundle(cut, self.timeline.size, known, self.program.objective(self.plan))
            while better := bundle.next_prices(prices, bound):
                prices, bound = better, self._pass(cut, better, known, duals)
                yield bound
        return self.deadline - time.monotonic() > FEWEST_PASSES * took

    def _pass(self, cut: Cut, prices: Prices, known: list[list[Vector]], duals: Vector) -> float:
        """A block may take up to twice its share of the time. One that gets none still has its relaxation's bound."""
        bound, programs = cut.priced(prices)
        for done, (block, program, solutions) in enumerate(zip(cut.blocks, programs, known, strict=True)):
            now = time.monotonic()
            deadline = now + (self.deadline - now) * 2 / (len(programs) - done + 1)
            solved = self.solve(program, block.columns, solutions, deadline) if deadline > now else -math.inf
            bound += max(solved, program.dual_bound(duals[block.rows]))
        return bound

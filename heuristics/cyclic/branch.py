"""Our branch-and-bound: walk the tree for plans below a target, and raise the target by stages.

An evaluation is one choice of who acts in a period.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from pydantic import Field

from formulations.cyclic.amounts import ending_empty, plan_for
from heuristics.base import Standing, Task
from heuristics.cyclic import questions
from heuristics.cyclic.construction import draw_timing, scratch_for
from heuristics.cyclic.plan import buffer_of, by_period, empty_plan
from heuristics.cyclic.questions import Box, Prices, cost
from heuristics.cyclic.tree import Tree, begin, explore, tree_for
from instances.cyclic.types import CyclicInstance, CyclicSolution
from instances.records import Params, Real, Whole

GROWTH = 4  # each stage aims at this many times the work of the last
LAST_STAGE_SHARE = 0.45  # of the budget that is left, since a stage that does not finish proves nothing
ROUND = 4_000_000  # processes times evaluations for all threads together, between looks at each other's plans


class BranchParams(Params):
    threads: Whole = Field(default=1, ge=1, le=99)
    gap: Real = Field(default=0.0, ge=0, lt=1)  # stop once the relative gap is this small


class Branching:
    def __init__(self, task: Task[CyclicInstance, CyclicSolution, BranchParams]) -> None:
        self.instance, self.gap, threads = task.instance, task.params.gap, task.params.threads
        self.buffer = buffer = buffer_of(task.instance)
        self.forfeit = questions.forfeit_of(buffer, task.instance.extra_demand)
        self.trees = [tree_for(buffer, self.forfeit, share, threads) for share in range(threads)]
        self.plan = task.start or self._any_plan(task.rng)
        stock = ending_empty(self.plan)[2]
        self.best = cost(buffer, int(stock.sum()), int(stock.max()))
        self.bound = 0.0  # no plan costs less
        self.evaluations = self.horizon = 0
        self.walks = self._walks()
        self.question = next(self.walks, None)
        explore(buffer, self.trees[0], 0)  # so that the first evaluation leaves nothing to compile

    def advance(self, until: int, horizon: int) -> Standing:
        self.horizon = max(horizon, until)
        while self.evaluations < until and self.question and not self._close_enough():
            self.evaluations += self._explore(until)
            leader = min(self.trees, key=lambda tree: tree.walk.best)
            if leader.walk.best < self.best:
                self.best, self.plan = float(leader.walk.best), self._plan_in(leader)
                self._limit(*self.question)
            if all(tree.walk.depth < 0 for tree in self.trees):
                self.question = next(self.walks, None)
        return Standing(self.evaluations, self.best)

    def solution(self) -> CyclicSolution:
        return self.plan

    def _close_enough(self) -> bool:
        return self.bound >= (1 - self.gap) * self.best

    def _explore(self, until: int) -> int:
        """Threads work in whole rounds, which may pass `until`, so that the slices cannot change what each one does."""
        if len(self.trees) == 1:
            return explore(self.buffer, self.trees[0], until - self.evaluations)
        busy = [tree for tree in self.trees if tree.walk.depth >= 0]
        allowed = min(max(len(busy), ROUND // self.buffer.processes), self.horizon - self.evaluations)
        quotas = [(allowed + k) // len(busy) for k in range(len(busy))]
        with ThreadPoolExecutor(len(busy)) as pool:
            return sum(pool.map(explore, [self.buffer] * len(busy), busy, quotas))

    def _walks(self) -> Iterator[tuple[Box, Prices]]:
        """Set the walkers at one root after another. When a stage's roots are all done, the bound rises."""
        buffer, step, earlier_work = self.buffer, 0.0, 0
        while not self._close_enough():
            target = max(min(self.bound + step, (1 - self.gap) * self.best), math.nextafter(self.bound, math.inf))
            boxes, began = questions.boxes_below(buffer, target), self.evaluations
            for box in boxes:
                prices = questions.prices_for(buffer, self.forfeit, box)
                for stocks in questions.starts(buffer, prices, box):
                    self._limit(box, prices)
                    for tree in self.trees:
                        begin(buffer, tree, stocks.start, len(stocks) - 1)
                    yield box, prices
            bound, work = min(self.best, questions.least_cost_outside(buffer, boxes)), self.evaluations - began
            self.bound, rise = bound, bound - self.bound
            step, earlier_work = self._next_step(rise, work, earlier_work), work

    def _next_step(self, rise: float, work: int, earlier_work: int) -> float:
        """The work grows about exponentially with the target, at a rate that the last two stages show."""
        if not earlier_work:
            unit = max(1, round(self.buffer.batch.mean() / 5))
            return cost(self.buffer, unit, unit)
        rate = math.log(max(work / earlier_work, 1.2))  # for a step of `rise`, in which the others are measured
        affordable = math.log(max(1.0, LAST_STAGE_SHARE * (self.horizon - self.evaluations) / work)) / rate
        usual = math.log(GROWTH) / rate
        if self.best - self.bound <= rise * min(affordable, 2 * usual, 4):
            return math.inf
        # Two stages that would both fit in what is left are worth more than one, and else one should fill it.
        return rise * min(usual if affordable > 1.5 * usual else affordable, 3)

    def _limit(self, box: Box, prices: Prices) -> None:
        """Leave out of the box whatever cannot beat the best plan. That is safe even in the middle of a walk."""
        peak = min(box.most_peak, questions.most_peak(self.buffer, self.best))
        total = min(box.most_total, questions.most_total(self.buffer, box.least_peak, self.best))
        allowance = questions.allowance(self.buffer, prices, Box(box.least_peak, peak, total))
        for tree in self.trees:
            walk = tree.walk
            tree.process["price"] = prices.slack[tree.process["number"]]
            walk.stock_price, walk.waste_price, walk.allowance = prices.stock, prices.waste, allowance
            walk.most_peak, walk.most_total, walk.best = peak, total, self.best

    def _plan_in(self, tree: Tree) -> CyclicSolution:
        acts = tree.past["last"][1:] == np.arange(self.buffer.periods)[:, None]
        return self._with_amounts(acts[::-1, np.argsort(tree.process["number"])].T)

    def _any_plan(self, rng: np.random.Generator) -> CyclicSolution:
        plan = empty_plan(self.buffer)
        draw_timing(self.buffer, plan, scratch_for(self.buffer), rng)
        return self._with_amounts(by_period(self.buffer, plan) > 0)

    def _with_amounts(self, acts: np.ndarray) -> CyclicSolution:
        return plan_for(self.instance, acts[: self.buffer.demanders], acts[self.buffer.demanders :])

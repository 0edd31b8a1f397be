"""`search`: annealing, with a dive into the tree of `branch` where that tree is small enough."""

import math
import time
from typing import Any, cast

import numpy as np

from heuristics.cyclic.branch.dive import Diving
from heuristics.cyclic.search import TimingSearch
from instances.cyclic.types import CyclicInstance
from opt.core.ledger import Ledger
from opt.core.problem import Problem
from opt.methods.sliced import Sliced

DIVING = Sliced("Our dive into the tree of timings", Diving)

EVALUATIONS_A_SECOND = 1e7  # of the tree, roughly
POLISHING_SHARE = 0.05  # of the budget, for annealing what the dive found


class AnnealingAndDiving(Sliced):
    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        DIVING.prepare(problem)

    def run(self, ledger: Ledger, params: Any, seconds: float = math.inf, evaluations: float = math.inf) -> None:
        seconds, evaluations = min(seconds, ledger.time_left()), min(evaluations, ledger.evaluations_left())
        share = diving_share(cast(CyclicInstance, ledger.instance), min(evaluations, EVALUATIONS_A_SECOND * seconds))
        if not share:
            super().run(ledger, params, seconds, evaluations)
            return
        began, earlier = time.perf_counter(), ledger.evaluations or 0
        stages = (super().run, 1 - POLISHING_SHARE - share), (DIVING.run, 1 - POLISHING_SHARE), (super().run, 1)
        for run, until in stages:
            seconds_left = began + until * seconds - time.perf_counter()
            evaluations_left = earlier + np.floor(until * evaluations) - (ledger.evaluations or 0)
            if not ledger.solution or (seconds_left > 0 and evaluations_left >= 1):
                run(ledger, params, seconds_left, evaluations_left)


SEARCH = AnnealingAndDiving("Our annealing of the timing alone", TimingSearch)


def tree_size(instance: CyclicInstance) -> float:
    """In powers of ten. Ruling out an empty buffer takes about the square root of the ways to start all processes."""
    intervals = [d.max_interval for d in instance.demanders] + [s.min_interval for s in instance.suppliers]
    return sum(map(math.log10, intervals)) / 2


def diving_share(instance: CyclicInstance, evaluations: float) -> float:
    """The longer the cycle, the rarer a coincidence that lasts all round it."""
    if tree_size(instance) + 1.5 > math.log10(max(1, evaluations)):
        return 0.0
    return 0.45 if instance.periods <= 50 else 0.3 if instance.periods <= 150 else 0.0

"""The paper's simulated annealing (section 5.1). An evaluation is one neighbour."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from heuristics.base import PaperParams, Task
from heuristics.cyclic.construction import construct, draw_intervals, draw_subtractions
from heuristics.cyclic.plan import Buffer, Plan, copy_plan, empty_plan, wrapped
from heuristics.cyclic.sampling import Bench, Sampling, evaluate, goes_on
from heuristics.kernel import Integers, Scalars, accepts, below, kernel, scalars, shuffle_front
from instances.cyclic.types import CyclicInstance, CyclicSolution
from instances.records import Real

PATIENCE_PER_PROCESS = 5_000


class AnnealingParams(PaperParams):
    temperature: Real = Field(default=1000.0, gt=0)  # P
    cooling: Real = Field(default=0.999, gt=0, lt=1)  # alpha


class Walk(NamedTuple):
    current: Plan
    order: Integers  # the processes, shuffled within demanders and within suppliers
    first_temperature: float
    cooling: float
    patience: float  # how many neighbours may leave the value unchanged before the walk counts as converged
    now: Scalars


class Annealing(Sampling):
    def __init__(self, task: Task[CyclicInstance, CyclicSolution, AnnealingParams]) -> None:
        super().__init__(task)
        params, processes = task.params, self.buffer.processes
        patience = np.inf if params.stop == "paper" else float(PATIENCE_PER_PROCESS * processes)
        now = scalars(value=np.inf, temperature=0.0, unchanged=np.inf)
        order = np.arange(processes, dtype=np.int64)
        self.walk = Walk(empty_plan(self.buffer), order, params.temperature, params.cooling, patience, now)

    def work(self, until: int) -> None:
        anneal(self.buffer, self.bench, self.walk, until, self.rng)


@kernel
def anneal(buffer: Buffer, bench: Bench, walk: Walk, until: int, rng: Generator) -> None:
    now = walk.now
    while goes_on(bench.tally, until):
        if now["unchanged"] >= walk.patience:
            construct(buffer, bench.plan, bench.scratch, rng)
            now["value"], now["temperature"] = np.inf, walk.first_temperature
        else:
            copy_plan(walk.current, bench.plan)
            move_to_neighbour(buffer, bench, walk.order, rng)
            now["temperature"] = max(now["temperature"] * walk.cooling, 1e-300)  # subnormal numbers are slow
        value = evaluate(buffer, bench)
        now["unchanged"] += 1
        if accepts(value - now["value"], now["temperature"], rng):
            copy_plan(bench.plan, walk.current)
            if value != now["value"]:
                now["value"], now["unchanged"] = value, 0


@kernel
def move_to_neighbour(buffer: Buffer, bench: Bench, order: Integers, rng: Generator) -> int:
    """Apply one of the five neighbourhoods, and return its number."""
    if rng.random() < min(2 * buffer.surplus, 20) / 100:
        draw_subtractions(buffer, bench.plan, bench.scratch, rng)
        return 5
    neighbourhood = 1 + below(4, rng)
    side = order[: buffer.demanders] if neighbourhood <= 2 else order[buffer.demanders :]
    changed = 1 + below(len(side), rng)
    shuffle_front(side, changed, rng)
    for p in side[:changed]:
        if neighbourhood % 2 == 1:
            draw_start_point(buffer, bench.plan, p, rng)
        else:
            draw_intervals(buffer, bench.plan, p, bench.scratch, rng)
    return neighbourhood


@kernel
def draw_start_point(buffer: Buffer, plan: Plan, p: int, rng: Generator) -> None:
    turn = below(buffer.periods, rng)
    for k in range(plan.occurrences[p]):
        plan.time[p, k] = wrapped(plan.time[p, k] + turn, buffer.periods)

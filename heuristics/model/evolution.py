"""Differential evolution on any model whose variables are bounded."""

from typing import Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from formulations.model.interpreter import Tape, evaluate
from formulations.model.tape import layout_of
from heuristics.base import Standing, Task
from heuristics.evolution import Evolution, EvolutionParams, evolution_for, goes_on, propose, select
from heuristics.kernel import Reals, copy, kernel
from heuristics.model.repair import Repair, repair_for, repaired
from instances.model.types import ModelInstance, ModelSolution
from instances.records import Real, Whole

MEMBERS = 40, 200  # the fewest and the most, unless `population` is given


class ModelEvolutionParams(EvolutionParams):
    """The paper's settings suit its smooth objective. These hold up better under constraints."""

    scheme: Literal["rand/1/bin", "rand/2/bin", "current-to-rand/1"] = "rand/1/bin"
    members_per_variable: Real = Field(default=5.0, gt=0, le=1000)
    crossover_rate: Real = Field(default=0.9, ge=0, le=1)
    max_generations: Whole = Field(default=10_000, ge=1, le=10**12)
    tolerance: Real = Field(default=1e-10, ge=0)


class ModelEvolution:
    def __init__(self, task: Task[ModelInstance, ModelSolution, ModelEvolutionParams]) -> None:
        variables, params = task.instance.variables, task.params
        self.tape, free, lower, upper, equalities = layout_of(task.instance)
        self.names, self.rng = variables.names, task.rng
        size = params.population or int(np.clip(params.members_per_variable * len(free), *MEMBERS))
        params = params.model_copy(update={"population": size})
        self.evolution = evolution_for(lower, upper, variables.integer[free], len(self.tape.watched), params)
        self.repair = repair_for(equalities, variables.integer[free])
        start = np.array([task.start.values.get(self.names[j], 0.0) for j in free] if task.start else [], float)
        self.start = np.where(variables.integer[free], start.round(), start).clip(lower, upper) if task.start else start
        self._scratch = np.zeros(len(self.tape.watched))

    def advance(self, until: int, horizon: int) -> Standing:
        evolve(self.tape, self.evolution, self.repair, self.start, until, self.rng)
        return Standing(int(self.evolution.now.evaluations), float(self.evolution.now.best))

    def solution(self) -> ModelSolution:
        evaluate(self.tape, self.evolution.best, self._scratch)  # which sets the variables that equalities give
        return ModelSolution(values=dict(zip(self.names, (self.tape.registers + 0.0).tolist(), strict=False)))


@kernel
def evolve(tape: Tape, evolution: Evolution, repair: Repair, start: Reals, until: int, rng: Generator) -> None:
    while goes_on(evolution, until):
        propose(evolution, rng)
        if evolution.now.evaluations == 0:
            copy(start, evolution.point)
            copy(start, evolution.members[1, 0])
        select(evolution, repaired(tape, evolution, repair))

"""Our one differential evolution, on an integer or a real encoding."""

from typing import Any, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from heuristics.encoded.space import Space, evaluate
from heuristics.evolution import Evolution, EvolutionParams, evolution_for, goes_on, propose, select
from heuristics.kernel import copy
from instances.records import Real, Whole

MEMBERS = 30, 100  # the fewest and the most, by default


class EncodedEvolutionParams(EvolutionParams):
    """Storn and Price's (1997) scheme, which suits a rugged cost better than the lot-sizing paper's."""

    scheme: Literal["rand/1/bin", "rand/2/bin", "current-to-rand/1"] = "rand/1/bin"
    members_per_variable: Real = Field(default=3.0, gt=0, le=1000)
    f: Real = Field(default=0.5, gt=0, le=2)
    crossover_rate: Real = Field(default=0.5, ge=0, le=1)
    max_generations: Whole = Field(default=100_000, ge=1, le=10**12)
    tolerance: Real = Field(default=1e-10, ge=0)


def begin(space: Space, params: EncodedEvolutionParams) -> Evolution:
    size = len(space.x)
    fewest, most = (6, 1_000_000) if "members_per_variable" in params.model_fields_set else MEMBERS
    members = params.population or int(np.clip(params.members_per_variable * size, fewest, most))
    lower, upper, whole = space.lower.astype(float), space.upper.astype(float), np.full(size, not space.now.is_real)
    return evolution_for(lower, upper, whole, 0, params.model_copy(update={"population": members}))


def advance(cost: Any, data: Any, space: Space, state: Evolution, until: int, horizon: int, rng: Generator) -> None:
    while goes_on(state, until):
        propose(state, rng)
        copy(state.point, space.x)
        select(state, evaluate(cost, data, space))

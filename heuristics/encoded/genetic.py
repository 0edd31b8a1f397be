"""The biased random-key genetic algorithm (Gonçalves and Resende, 2011).

A chromosome is a key in [0, 1) for each variable. Sorting the keys gives a permutation, and scaling them a vector.
"""

from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field, model_validator

from heuristics.encoded.space import Point, Space, evaluate
from heuristics.kernel import Integers, Reals, Scalars, below, copy, kernel
from instances.errors import InputError
from instances.records import Params, Real, Whole

MEMBERS = 20, 2000  # the fewest and the most, unless `population` is given
MOST_KEYS = 5_000_000, 100_000_000  # in a default population, and in any
GENERATIONS_A_VARIABLE = 30  # that the default population leaves room for


class GeneticParams(Params):
    population: Annotated[Whole, Field(ge=4, le=1_000_000)] | None = None
    elite: Real = Field(default=0.2, gt=0, lt=1)  # the share that is kept
    mutants: Real = Field(default=0.15, ge=0, lt=1)  # the share that is drawn afresh
    inheritance: Real = Field(default=0.7, ge=0.5, lt=1)  # the chance that a key comes from the elite parent
    patience: Whole = Field(default=200, ge=1, le=10**12)  # generations without a gain, after which it starts afresh

    @model_validator(mode="after")
    def _leaves_room_for_children(self) -> Self:
        if self.elite + self.mutants >= 1:
            raise InputError("elite and mutants should add up to less than 1")
        return self


class Generation(Scalars):
    members: int = 0  # 0 until the first generation is whole
    member: int = 0  # who is made next
    side: int = 0  # of `keys`, on which they are made
    elites: int = 0
    stale: int = 0
    best: float = np.inf  # since the last fresh start
    population: int  # 0, to follow the budget
    elite: float
    mutants: float
    inheritance: float
    patience: int


class Population(NamedTuple):
    keys: Reals  # [side, member, variable]
    values: Reals  # [side, member]
    ranked: Integers  # the last generation's members, best first
    buckets: Integers
    now: Generation


def begin(space: Space, params: GeneticParams) -> Population:
    size = len(space.x)
    room = params.population or int(np.clip(MOST_KEYS[0] // size, *MEMBERS))
    if room * size > MOST_KEYS[1]:
        raise InputError(f"population: {room:,} members of {size:,} keys would take too much memory")
    now = Generation(**params.model_dump() | {"population": params.population or 0})
    ranked, buckets = np.zeros(room, np.int64), np.zeros(size + 1, np.int64)
    return Population(np.zeros((2, room, size)), np.zeros((2, room)), ranked, buckets, now)


def advance(cost: Any, data: Any, space: Space, state: Population, until: int, horizon: int, rng: Generator) -> None:
    now = state.now
    wanted = now.population or min(
        len(state.ranked), max(MEMBERS[0], horizon // (GENERATIONS_A_VARIABLE * len(space.x)))
    )
    while space.now.evaluations < until:
        keys = state.keys[now.side, now.member]
        breed(state, keys, rng)
        decode(keys, space, state.buckets)
        state.values[now.side, now.member] = evaluate(cost, data, space)
        now.member += 1
        if now.member >= (now.members or wanted):
            end_generation(state)


@kernel
def breed(state: Population, child: Reals, rng: Generator) -> None:
    """A mutant, or the child of an elite parent and another."""
    now = state.now
    if now.members == 0 or now.member < now.elites + int(now.mutants * now.members):
        for v in range(len(child)):
            child[v] = rng.random()
        return
    elite = state.keys[1 - now.side, state.ranked[below(now.elites, rng)]]
    other = state.keys[1 - now.side, state.ranked[now.elites + below(now.members - now.elites, rng)]]
    for v in range(len(child)):
        ours, theirs = elite[v], other[v]
        child[v] = ours if rng.random() < now.inheritance else theirs


@kernel
def end_generation(state: Population) -> None:
    """The elite goes on unchanged, and is not evaluated again."""
    now, values, ranked = state.now, state.values[state.now.side], state.ranked[: state.now.member]
    for member in range(len(ranked)):
        ranked[member] = len(ranked) - 1 - member  # so that a child wins a tie
    gap = len(ranked)
    while gap > 1:  # Shell's sort, since a kernel cannot allocate
        gap = max(1, gap * 2 // 5)
        insertion_sort(ranked, values, gap)
    now.stale, now.best = 0 if values[ranked[0]] < now.best else now.stale + 1, min(now.best, values[ranked[0]])
    if now.stale >= now.patience:
        now.members, now.member, now.stale, now.best = 0, 0, 0, np.inf
        return
    now.members, now.side = len(ranked), 1 - now.side
    now.member = now.elites = max(1, int(now.elite * now.members))
    for member in range(now.elites):
        copy(state.keys[1 - now.side, ranked[member]], state.keys[now.side, member])
        state.values[now.side, member] = values[ranked[member]]


@kernel
def decode(keys: Reals, space: Space, buckets: Integers) -> None:
    x, size = space.x, len(keys)
    if not space.now.is_permutation:
        for v in range(size):
            width = space.upper[v] - space.lower[v]
            x[v] = space.lower[v] + (keys[v] * width if space.now.is_real else np.floor(keys[v] * (width + 1)))
        return
    for v in range(size + 1):  # a bucket sort, which leaves uniform keys nearly in order
        buckets[v] = 0
    for key in keys:
        buckets[int(key * size) + 1] += 1
    for v in range(size):
        buckets[v + 1] += buckets[v]
    for v in range(size):
        bucket = int(keys[v] * size)
        x[buckets[bucket]] = v
        buckets[bucket] += 1
    insertion_sort(x, keys, 1)


@kernel
def insertion_sort(items: Point, keys: Reals, gap: int) -> None:
    """By their keys, among those that lie `gap` apart."""
    for last in range(gap, len(items)):
        item, place = items[last], last
        while place >= gap and keys[int(items[place - gap])] > keys[int(item)]:
            items[place] = items[place - gap]
            place -= gap
        items[place] = item

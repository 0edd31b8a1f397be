"""Tabu search (Glover, 1989), on a list of candidate moves that is drawn afresh for each step.

A move is tabu if it puts an item back where it lately was, or turns a variable back the way it lately came, unless it
gives a new best. A move that leaves the cost as it is comes last, or the search would never leave a plateau.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from heuristics.encoded.space import Move, MoveName, Space, draw_move, evaluate, make, perturb, worsening
from heuristics.kernel import Integers, Scalars, below, copy, kernel
from instances.records import Params, Whole

Count = Annotated[Whole, Field(ge=1, le=10**12)]

MOST_ATTRIBUTES = 2**20 - 3  # a prime. On a long permutation some share a place
STEPS_A_VARIABLE = 30  # that the default list of candidates leaves room for


class TabuParams(Params):
    move: MoveName = "all"
    candidates: Count | None = None  # moves that are tried for each step
    tenure: Count | None = None  # in steps; each is drawn from a half to one and a half times this
    patience: Count | None = None  # steps without a new best, after which it goes back to the best


class Step(Scalars):
    value: float = np.inf
    record: float = np.inf  # the best value when this step began
    steps: int = 0
    stale: int = 0
    tried: int = 0
    least: float = np.inf  # the value of the best candidate so far, which is the move below
    kind: int = 0
    i: int = 0
    j: int = 0
    first: float = 0.0
    second: float = 0.0
    candidates: int  # 0, to follow the budget
    tenure: int
    patience: int


class Tabu(NamedTuple):
    free_at: Integers  # [attribute]: the step from which it is allowed again
    now: Step


def begin(space: Space, params: TabuParams) -> Tabu:
    size = len(space.x)
    now = Step(
        candidates=params.candidates or 0,
        tenure=params.tenure or (size // 2 + 1 if space.now.is_permutation else round(size**0.5)),
        patience=params.patience or 5 * size + 50,
    )
    return Tabu(np.zeros(min(MOST_ATTRIBUTES, size * size) if space.now.is_permutation else 2 * size, np.int64), now)


def advance(cost: Any, data: Any, space: Space, state: Tabu, until: int, horizon: int, rng: Generator) -> None:
    now, tally, x = state.now, space.now, space.x
    affordable = horizon // (STEPS_A_VARIABLE * len(x))
    candidates = now.candidates or min(tally.neighbours, max(20 + len(x) // 2, affordable))
    if tally.evaluations == 0:
        now.value = evaluate(cost, data, space)
    while tally.evaluations < until:
        if now.stale >= now.patience:
            copy(space.best, x)
            perturb(space, 2, rng)
            now.value, now.stale = evaluate(cost, data, space), 0
            continue
        move = draw_move(space, rng)
        back = make(move, x)
        value = evaluate(cost, data, space)
        is_allowed = value < now.record or not is_tabu(state, space, back)
        if is_allowed and value < now.least and worsening(value, now.value):
            now.least = value
            now.kind, now.i, now.j, now.first, now.second = move
        if is_allowed and not worsening(value, now.value) and now.least == np.inf and now.tried + 1 >= candidates:
            now.tried = -1  # it stays made, since there is no other
        else:
            make(back, x)
        now.tried += 1
        if now.tried >= candidates:
            take_step(state, space, rng)


@kernel
def take_step(state: Tabu, space: Space, rng: Generator) -> None:
    now = state.now
    if now.least < np.inf:
        move = Move(now.kind, now.i, now.j, now.first, now.second)
        for attribute in attributes(space, move, len(state.free_at)):  # which only the way back would have
            state.free_at[attribute] = now.steps + 2 + now.tenure // 2 + below(now.tenure + 1, rng)
        make(move, space.x)
        now.value = now.least
    now.steps, now.tried, now.least = now.steps + 1, 0, np.inf
    now.stale, now.record = 0 if space.now.best < now.record else now.stale + 1, space.now.best


@kernel
def is_tabu(state: Tabu, space: Space, back: Move) -> bool:
    """Of the move that was just made."""
    one, other = attributes(space, back, len(state.free_at))
    return max(state.free_at[one], state.free_at[other]) > state.now.steps


@kernel
def attributes(space: Space, move: Move, count: int) -> tuple[int, int]:
    """Of what the move would give up: the items at its two places, or the sides on which their values lie."""
    x, i, j = space.x, move.i, move.j
    if space.now.is_permutation:
        return (i * len(x) + int(x[i])) % count, (j * len(x) + int(x[j])) % count
    return 2 * i + (x[i] > move.first), 2 * j + (x[j] > move.second)

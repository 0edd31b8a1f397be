"""The candidates of an encoding, the one set of moves between them, and the record of the best."""

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from heuristics.kernel import Integers, Reals, Scalars, below, copy, kernel

Point = NDArray[Any]  # of int64, or for the kind "real" of float64
MoveName = Literal["all", "swap", "insert", "reverse", "flip", "step", "reset", "transfer"]

SWAP, INSERT, REVERSE, FLIP, STEP, RESET, TRANSFER = range(7)
MOVES = {
    "permutation": {"swap": SWAP, "insert": INSERT, "reverse": REVERSE},
    "binary": {"flip": FLIP, "swap": SWAP},
    "integer": {"step": STEP, "reset": RESET, "swap": SWAP, "transfer": TRANSFER},
    "real": {"step": STEP, "reset": RESET, "transfer": TRANSFER},
}
FINEST_STEP = 1e-9  # of a real variable's range
NOISE = 1e-12  # relative: a smaller change of cost comes from the order of a sum
MOST_KEPT, NUMBERS_KEPT = 32, 1_000_000


class Tally(Scalars):
    """Values are costs with the sign that makes lower better, and infinite where a cost is not finite."""

    evaluations: int = 0
    best: float = np.inf
    to_beat: float = np.inf  # for a place among the kept; above `best` while the checker refuses that
    improvements: int = 0  # on `to_beat`
    sense: int
    neighbours: int  # about how many a candidate has
    is_permutation: bool
    is_real: bool


class Space(NamedTuple):
    x: Point  # the candidate that is evaluated
    shown: Point  # a view of it that a cost cannot write to
    best: Point
    lower: Point
    upper: Point
    moves: Integers
    kept: Point  # [k, variable]: the last few improvements, in a ring
    kept_values: Reals
    now: Tally


class Move(NamedTuple):
    """Between two places. On a vector it gives them the values `first` and `second`."""

    kind: int
    i: int
    j: int
    first: float
    second: float


def space_for(kind: str, lower: Point, upper: Point, sense: int, move: str, rng: Generator) -> Space:
    """At a random candidate."""
    size, moves = len(lower), np.array([code for name, code in MOVES[kind].items() if move in ("all", name)])
    x = rng.uniform(lower, upper) if kind == "real" else rng.integers(lower, upper, endpoint=True)
    x = rng.permutation(size) if kind == "permutation" else x
    shown, kept = x.view(), np.zeros((int(np.clip(NUMBERS_KEPT // size, 2, MOST_KEPT)), size), x.dtype)
    shown.flags.writeable = False
    pairs = size * size // 2
    neighbours = {"permutation": pairs, "binary": size + pairs // 2, "integer": 4 * size + pairs, "real": 30 * size}
    now = Tally(
        sense=sense, neighbours=max(10, neighbours[kind]), is_permutation=kind == "permutation", is_real=kind == "real"
    )
    return Space(x, shown, x.copy(), lower, upper, moves, kept, np.zeros(len(kept)), now)


@kernel
def evaluate(cost: Any, data: Any, space: Space) -> float:
    now = space.now
    value = now.sense * cost(space.shown, data)
    now.evaluations += 1
    if not abs(value) < np.inf:
        return np.inf
    if value < now.to_beat:
        place = now.improvements % len(space.kept)
        copy(space.x, space.kept[place])
        space.kept_values[place] = now.to_beat = value
        now.improvements += 1
        if value < now.best:
            now.best = value
            copy(space.x, space.best)
    return value


@kernel
def worsening(value: float, before: float) -> float:
    if value == before or abs(value - before) < NOISE * min(abs(value), abs(before)):
        return 0.0
    return value - before


@kernel
def draw_move(space: Space, rng: Generator) -> Move:
    """Of one of the kinds in use, each as likely as the others."""
    x, size = space.x, len(space.x)
    draw = rng.random() * len(space.moves)
    kind, i = space.moves[int(draw)], int((draw - int(draw)) * size)  # one draw has bits enough for both
    if kind == FLIP:
        return Move(FLIP, i, i, 1.0 - x[i], 1.0 - x[i])
    if kind in (RESET, STEP):
        value = _other_value(space, i, rng) if kind == RESET else _within(space, i, x[i] + _step(space, i, rng))
        return Move(STEP, i, i, value, value)
    j = i + 1 + below(size - 1, rng) if size > 1 else i
    j -= size * (j >= size)
    if kind == TRANSFER:
        step = _step(space, i, rng)
        return Move(STEP, i, j, _within(space, i, x[i] + step), _within(space, j, x[j] - step))
    if kind == SWAP and not space.now.is_permutation:
        for _ in range(size):  # to the next place with another value
            if x[j] != x[i]:
                break
            j = j + 1 if j + 1 < size else 0
        return Move(STEP, i, j, _within(space, i, x[j]), _within(space, j, x[i]))
    return Move(kind, i, j, 0.0, 0.0)


@kernel
def make(move: Move, x: Point) -> Move:
    """Return the move that undoes it."""
    kind, i, j = move.kind, move.i, move.j
    if kind == SWAP:
        x[i], x[j] = x[j], x[i]
    elif kind == REVERSE:
        left, right = min(i, j), max(i, j)
        for k in range((right - left + 1) // 2):
            x[left + k], x[right - k] = x[right - k], x[left + k]
    elif kind == INSERT:
        item = x[i]
        for k in range(i, j):
            x[k] = x[k + 1]
        for k in range(i, j, -1):
            x[k] = x[k - 1]
        x[j] = item
        return Move(kind, j, i, 0.0, 0.0)
    else:
        back = Move(kind, i, j, float(x[i]), float(x[j]))
        x[j] = move.second
        x[i] = move.first
        return back
    return move


@kernel
def _step(space: Space, i: int, rng: Generator) -> float:
    """Of any order of magnitude, so that no scale need be known. It points inwards from a bound."""
    draw, width = 2 * rng.random() - 1, float(space.upper[i] - space.lower[i])
    if space.now.is_real:
        length = width * np.exp(np.log(FINEST_STEP) * abs(draw) ** 3) / 2
    else:
        length = np.floor(max(1.0, width) ** (abs(draw) ** 3))
    return length if space.x[i] <= space.lower[i] or (draw > 0 and space.x[i] < space.upper[i]) else -length


@kernel
def _other_value(space: Space, i: int, rng: Generator) -> float:
    value = space.lower[i] + rng.random() * (space.upper[i] - space.lower[i])
    return value if space.now.is_real else _within(space, i, np.floor(value) + (np.floor(value) >= space.x[i]))


@kernel
def _within(space: Space, i: int, value: float) -> float:
    return float(min(max(value, space.lower[i]), space.upper[i]))


@kernel
def perturb(space: Space, moves: int, rng: Generator) -> None:
    for _ in range(moves):
        make(draw_move(space, rng), space.x)

"""The neighbourhoods of the LNS. Each cuts a sub-model from the MILP, around a solution."""

import math
import re
import time
from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from formulations.matrices import Mask, Program, Vector
from opt.portfolio.primal import solved_relaxation
from opt.portfolio.state import State
from opt.solvers.transforms import Transformed, around

FEWEST_FREED, FIRST_SHARE = 30, 0.1  # at first: so many variables, or this share of them if that is more
RELAXATIONS = 8  # the most that are kept
COST_NOISE = 0.1
LABEL = re.compile(r"[^\W_]+")


def movable(program: Program) -> Mask:
    return program.integer & (program.lower < program.upper)


def for_any_model(state: State, rng: Generator) -> list["Neighbourhood"]:
    kinds = [Neighbourhood(state, rng), Adjacent(state, rng), Linked(state, rng)]
    if not state.milp().program.special:
        kinds.append(Rins(state, rng))
    by_index = ByIndex(state, rng)
    return [*kinds, by_index] if by_index.axes else kinds


class Neighbourhood:
    """A neighbourhood that frees integer variables at random. Subclasses override `keys` or `sub_model`."""

    def __init__(self, state: State, rng: Generator) -> None:
        self.state, self.rng, self.program = state, rng, state.milp().program
        self.count = len(self.program.cost)
        self.movable = np.flatnonzero(movable(self.program))
        self.size = max(FEWEST_FREED, FIRST_SHARE * len(self.movable))  # about how many it frees, which the LNS adapts

    def sub_model(self, x: Vector, deadline: float) -> Transformed:
        """Hold the integer variables at `x`, but for those with the lowest keys."""
        size = math.ceil(self.size)
        keys, free = self.keys(x, size)[self.movable], ~self.program.integer
        free[self.movable[np.lexsort((self.rng.random(len(keys)), keys))[:size]]] = True
        return around(self.program, x, free)

    def keys(self, x: Vector, size: int) -> Vector:
        """Return a key for each column. Zeros can do little alone, so the others get up to a third of the places."""
        keys, used = self.rng.random(self.count), x != 0
        share = used[self.movable].mean()
        return np.where(used, keys * min(1, max(2 * share, self.rng.random() ** 2)), keys)


class Adjacent(Neighbourhood):
    """Frees one to four runs of adjacent columns, since columns that stand together were mostly made together."""

    def keys(self, x: Vector, size: int) -> Vector:
        centres = self.rng.integers(len(self.movable), size=(self.rng.integers(1, 5), 1))
        keys = np.zeros(self.count)
        keys[self.movable] = np.abs(np.arange(len(self.movable)) - centres).min(axis=0)
        return keys


class Linked(Neighbourhood):
    """Frees variables that share rows, spreading from one that is not 0. A long row gives only a sample."""

    def __init__(self, state: State, rng: Generator) -> None:
        super().__init__(state, rng)
        self.by_row, self.is_movable = self.program.matrix.tocsr(), movable(self.program)

    def keys(self, x: Vector, size: int) -> Vector:
        program, rng, by_row = self.program, self.rng, self.by_row
        keys, is_seen = np.full(self.count, np.inf), np.zeros(len(program.row_lower), bool)
        used = self.movable[x[self.movable] != 0]
        waiting, found = deque([rng.choice(used if len(used) else self.movable)]), 0
        longest = max(3, size // rng.choice([3, 10]))
        while waiting and found < size:
            column = waiting.popleft()
            rows = program.rows[slice(*program.matrix.indptr[column : column + 2])]
            for row in rng.permutation(rows[~is_seen[rows]])[:longest]:
                is_seen[row] = True
                new = by_row.indices[by_row.indptr[row] : by_row.indptr[row + 1]]
                new = new[np.isinf(keys[new])]
                new = new[np.argsort(rng.random(len(new)) - 0.5 * (x[new] != 0))[:longest]]
                keys[new], found = found, found + self.is_movable[new].sum()
                waiting.extend(new[x[new] != 0] if len(waiting) > 1 else new)
        return keys


class Rins(Neighbourhood):
    """RINS (Danna, Rothberg and Le Pape) frees what differs from relaxations, whose costs are shaken a little."""

    def __init__(self, state: State, rng: Generator) -> None:
        super().__init__(state, rng)
        self.relaxations: deque[Vector] = deque(maxlen=RELAXATIONS)
        self.is_relaxation_quick = True

    def sub_model(self, x: Vector, deadline: float) -> Transformed:
        if not self.relaxations and self.state.relaxation is not None:
            self.relaxations.append(self.state.relaxation)
        elif self.is_relaxation_quick:
            self._relax(deadline)
        return super().sub_model(x, deadline)

    def keys(self, x: Vector, size: int) -> Vector:
        differs = sum((np.abs(relaxed - x) > 1e-6 for relaxed in self.relaxations), np.zeros(self.count))
        keys = self.rng.random(self.count) / np.sqrt(differs.clip(min=1)) - 1
        return np.where(differs > 0, keys, super().keys(x, size))

    def _relax(self, deadline: float) -> None:
        """Solve one more relaxation. The first may take until `deadline`, and others follow only if it was quick."""
        began, cost = time.perf_counter(), self.program.cost
        if self.relaxations:
            cost = cost * np.exp(COST_NOISE * self.rng.standard_normal(self.count))
        found = solved_relaxation(self.state.milp(), cost, deadline)
        if found is not None:
            self.relaxations.append(found)
        self.is_relaxation_quick = found is not None and time.perf_counter() - began < (deadline - began) / 6


class ByIndex(Neighbourhood):
    """Frees the variables with some values of one or two of the indices in their names, such as a few periods."""

    def __init__(self, state: State, rng: Generator) -> None:
        super().__init__(state, rng)
        self.axes = axes_of(state.milp().compiled.names(), self.movable)

    def keys(self, x: Vector, size: int) -> Vector:
        rng, keys = self.rng, np.zeros(self.count)
        for axis in rng.permutation(len(self.axes))[: rng.integers(1, 3)]:
            labels = self.axes[axis]
            count = labels.max() + 1
            distance = np.abs(np.arange(count) - rng.uniform(0, count)) if rng.random() < 0.5 else rng.random(count)
            ranks = np.append(distance.argsort().argsort() / count, np.inf)[labels].min(axis=0)
            lacks = np.isinf(ranks)
            ranks[lacks] = 0 if lacks[self.movable].sum() < size / 3 else rng.random(lacks.sum())
            keys = np.maximum(keys, ranks * rng.uniform(0.5, 1))
        return keys


def axes_of(names: Sequence[str], columns: np.ndarray) -> list[np.ndarray]:
    """Find the indices in names such as x[3,May], x(3_May) or x_3_May. Places with the same labels are one axis.

    An axis gives each column's label as a number, or -1. It has a row for each place, as x[i,j] may have it twice.
    """
    places: dict[tuple[str, int, int], dict[int, str]] = defaultdict(dict)
    for column in columns.tolist():
        stem, bracket, index = names[column].replace("(", "[").partition("[")
        stem, *labels = [stem, *LABEL.findall(index)] if bracket else LABEL.findall(stem) or [""]
        for place, label in enumerate(labels[:6]):
            places[stem, len(labels), place][column] = label
    axes: dict[frozenset[str], list[tuple[int, dict[int, str]]]] = defaultdict(list)
    for (*_, place), own in sorted(places.items(), key=lambda each: -len(each[1]))[:30]:
        axes[frozenset(own.values())].append((place, own))
    found = []
    for distinct, parts in axes.items():
        if 1 < len(distinct) <= sum(len(own) for _, own in parts) / 2:  # or it would group nothing
            order = (
                sorted(distinct, key=int) if all(map(str.isdecimal, distinct)) else dict.fromkeys(parts[0][1].values())
            )
            numbers = {label: number for number, label in enumerate(order)}
            found.append(axis := np.full((1 + max(place for place, _ in parts), len(names)), -1))
            for place, own in parts:
                axis[place, list(own)] = [numbers[label] for label in own.values()]
    return found

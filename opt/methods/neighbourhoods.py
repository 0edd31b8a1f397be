"""Which of a MILP's integer variables the LNS frees. Each kind gives every column a key, and the lowest go free."""

import re
import time
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from formulations.matrices import Mask, Vector
from opt.methods.milp import Milp
from opt.solvers.backend import Event, Options, SolverError
from opt.solvers.session import finish
from opt.solvers.transforms import as_it_is

Kind = Callable[[Vector, int, float], Mask]  # (the incumbent, about how many to free, a deadline): which
Kinds = Callable[[Milp, Generator], Sequence[tuple[Kind, float]]]  # each with its first size

FIRST_SIZE = 30, 0.1  # so many variables, or this share of them if that is more
RELAXATIONS = 8  # the most that are kept
COST_NOISE = 0.1
LABEL = re.compile(r"[^\W_]+")


def any_model(milp: Milp, rng: Generator) -> list[tuple[Kind, float]]:
    own = Neighbourhoods(milp, rng)
    keyed = [partial(own.lowest, keys) for keys in (own.at_random, own.adjacent, own.linked)]
    kinds: list[Kind] = [
        *keyed,
        *[own.rins] * (not milp.program.special),
        *[partial(own.lowest, own.by_index)] * bool(own.axes),
    ]
    return [(kind, max(FIRST_SIZE[0], FIRST_SIZE[1] * len(own.movable))) for kind in kinds]


class Neighbourhoods:
    def __init__(self, milp: Milp, rng: Generator) -> None:
        self.milp, self.program, self.rng, self.count = milp, milp.program, rng, len(milp.program.cost)
        self.is_movable = self.program.integer & (self.program.lower < self.program.upper)
        self.movable, self.by_row = np.flatnonzero(self.is_movable), self.program.matrix.tocsr()
        self.axes = axes_of(milp.compiled.names(), self.movable)
        self.relaxations: deque[Vector] = deque(maxlen=RELAXATIONS)
        self.is_relaxation_quick = True

    def lowest(self, keys_of: Callable[[Vector, int], Vector], x: Vector, size: int, deadline: float = 0) -> Mask:
        keys, free = keys_of(x, size)[self.movable], np.zeros(self.count, bool)
        free[self.movable[np.lexsort((self.rng.random(len(keys)), keys))[:size]]] = True
        return free

    def at_random(self, x: Vector, size: int) -> Vector:
        """Zeros can do little alone, so the few variables that are not 0 get up to a third of the places."""
        keys, used = self.rng.random(self.count), x != 0
        share = used[self.movable].mean()
        return np.where(used, keys * min(1, max(2 * share, self.rng.random() ** 2)), keys)

    def adjacent(self, x: Vector, size: int) -> Vector:
        """Columns that stand together were mostly made together. One run of them, or a few."""
        centres = self.rng.integers(len(self.movable), size=(self.rng.integers(1, 5), 1))
        keys = np.zeros(self.count)
        keys[self.movable] = np.abs(np.arange(len(self.movable)) - centres).min(axis=0)
        return keys

    def linked(self, x: Vector, size: int) -> Vector:
        """Spreads through the rows, first from columns that are not 0. A long row gives only a sample."""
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

    def rins(self, x: Vector, size: int, deadline: float) -> Mask:
        """RINS (Danna, Rothberg and Le Pape), against relaxations whose costs are shaken a little."""
        if not self.relaxations and self.milp.relaxation is not None:
            self.relaxations.append(self.milp.relaxation)
        elif self.is_relaxation_quick:
            self._relax(deadline)
        differs = sum((np.abs(relaxed - x) > 1e-6 for relaxed in self.relaxations), np.zeros(self.count))
        keys = self.rng.random(self.count) / np.sqrt(differs.clip(min=1)) - 1
        return self.lowest(lambda *given: np.where(differs > 0, keys, self.at_random(*given)), x, size)

    def _relax(self, deadline: float) -> None:
        """The first may take until `deadline`. More are solved only if they are quick."""
        noise, began = (
            np.exp(COST_NOISE * bool(self.relaxations) * self.rng.standard_normal(self.count)),
            time.perf_counter(),
        )
        relaxed, events = as_it_is(replace(self.program.relaxed(), cost=self.program.cost * noise)), list[Event]()
        options = Options(deadline, emphasis="haste", purpose="a relaxation, to search by")
        with suppress(SolverError):
            finish(self.milp.solver.steps(relaxed, options, None, events.append), self.milp.ledger.halted)
        self.relaxations.extend(found := [event.values for event in events if event.values is not None][-1:])
        self.is_relaxation_quick = bool(found) and time.perf_counter() - began < (deadline - began) / 6

    def by_index(self, x: Vector, size: int) -> Vector:
        """A window or a sample of one index, such as some periods, or a block of two."""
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
    """The indices in names such as x[3,May], x(3_May) or x_3_May. Places with the same labels are one axis.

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

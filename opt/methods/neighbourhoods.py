"""Which of a MILP's whole variables to free. Each kind gives every column a key, and the lowest keys are freed."""

import re
import time
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import sparse

from opt.milp.journal import Witnessed
from opt.milp.program import Event, Options, Program, SolverError, Vector

Kind = Callable[[Vector, int], Vector]  # (the incumbent, how many will be freed): the keys

RELAXATIONS = 8  # the most that are kept
COST_NOISE = 0.1
LABEL = re.compile(r"[^\W_]+")


class Neighbourhoods:
    def __init__(self, program: Program, names: Sequence[str], rng: Generator) -> None:
        self.program, self.rng, self.count = program, rng, len(program.cost)
        self.is_movable = program.integer & (program.lower < program.upper)
        self.movable = np.flatnonzero(self.is_movable)
        shape = len(program.row_lower), self.count
        self.by_row = sparse.csc_array((program.coefficients, program.rows, program.column_starts), shape).tocsr()
        self.axes = axes_of(names, self.movable)
        self.relaxations: deque[Vector] = deque(maxlen=RELAXATIONS)
        self.is_relaxation_quick = False

    def kinds(self) -> dict[str, Kind]:
        always = {"random": self.at_random, "adjacent": self.adjacent, "linked": self.linked}
        return always | {"relaxation": self.unlike_the_relaxation} | ({"indices": self.by_index} if self.axes else {})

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
            rows = program.rows[program.column_starts[column] : program.column_starts[column + 1]]
            for row in rng.permutation(rows[~is_seen[rows]])[:longest]:
                is_seen[row] = True
                new = by_row.indices[by_row.indptr[row] : by_row.indptr[row + 1]]
                new = new[np.isinf(keys[new])]
                new = new[np.argsort(rng.random(len(new)) - 0.5 * (x[new] != 0))[:longest]]
                keys[new], found = found, found + self.is_movable[new].sum()
                waiting.extend(new[x[new] != 0] if len(waiting) > 1 else new)
        return keys

    def unlike_the_relaxation(self, x: Vector, size: int) -> Vector:
        """As in RINS (Danna, Rothberg and Le Pape), against relaxations whose costs are shaken a little."""
        differs = sum((np.abs(relaxed - x) > 1e-6 for relaxed in self.relaxations), np.zeros(self.count))
        return np.where(
            differs > 0, self.rng.random(self.count) / np.sqrt(differs.clip(min=1)) - 1, self.at_random(x, size)
        )

    def relax(self, solver: Witnessed, deadline: float, seconds_each: float) -> None:
        """The first may take until `deadline`. More are solved only if they are quick."""
        if self.relaxations and not self.is_relaxation_quick:
            return
        program, began = self.program, time.monotonic()
        noise = np.exp(COST_NOISE * bool(self.relaxations) * self.rng.standard_normal(self.count))
        relaxed, found = replace(program, cost=program.cost * noise, integer=np.zeros_like(program.integer)), []

        def hear(event: Event) -> None:
            found.extend([] if event.values is None else [event.values])

        with suppress(SolverError):
            solver.solve(relaxed, Options(deadline, purpose="a relaxation, to search by"), None, hear)
        self.relaxations.append(found[-1] if found else np.full(self.count, np.nan))  # which differs from nothing
        self.is_relaxation_quick = bool(found) and time.monotonic() - began < seconds_each / 3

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

"""MILPs that are large or tightly constrained, each with a solution that a solver is slow to find."""

import itertools
from collections.abc import Iterable

import numpy as np

import opt

INF = np.inf


class Binaries:
    """A model in binary variables, a row at a time."""

    def __init__(self, name: str, seed: int) -> None:
        self.name, self.rng, self.rows = f"{name}-{seed}", np.random.default_rng(seed), []

    def add(self, low: float, columns: Iterable[int], high: float, weights: object = 1.0) -> None:
        columns = np.fromiter(np.ravel(columns), int)
        self.rows.append((low, high, columns, np.broadcast_to(np.ravel(weights).astype(float), len(columns))))

    def minimising(self, costs: np.ndarray) -> opt.ModelInstance:
        low, high, columns, weights = zip(*self.rows, strict=True)
        count = np.size(costs)
        variables = {"names": [f"x{j}" for j in range(count)], "lower": np.zeros(count), "upper": np.ones(count)}
        rows = {
            "names": [f"r{i}" for i in range(len(low))],
            "lower": np.array(low, float),
            "upper": np.array(high, float),
        }
        rows |= {"starts": np.cumsum([0, *map(len, columns)]), "variables": np.concatenate(columns)}
        return opt.ModelInstance(
            name=self.name,
            variables=variables | {"integer": np.ones(count, bool), "costs": np.ravel(costs).astype(float)},
            constraints=rows | {"coefficients": np.concatenate(weights)},
        )


def large_cover(seed: int, elements: int = 20_000, sets: int = 50_000) -> opt.ModelInstance:
    """With a million nonzeros."""
    m = Binaries("large-cover", seed)
    for _ in range(elements):
        m.add(1, np.unique(m.rng.integers(sets, size=50)), INF)
    return m.minimising(m.rng.integers(10, 50, sets))


def crews(seed: int, flights: int = 300, pairings: int = 12_000) -> opt.ModelInstance:
    """Set partitioning: a pairing is a few flights that are near in time."""
    m, members = Binaries("crews", seed), [[] for _ in range(flights)]
    planted = [
        block[part::3]
        for _ in range(20)
        for block in np.arange(flights).reshape(-1, 15)
        for part in range(3)
        if not m.rng.shuffle(block)
    ]
    drawn = [
        (m.rng.integers(flights) + m.rng.choice(40, m.rng.integers(3, 8), replace=False)) % flights
        for _ in range(pairings)
    ]
    every = [(planted + drawn)[k] for k in m.rng.permutation(len(planted) + pairings)]
    for j, pairing in enumerate(every):
        for flight in pairing:
            members[flight].append(j)
    for own in members:
        m.add(1, own, 1)
    return m.minimising(np.array([100 * len(pairing) for pairing in every]) + m.rng.integers(0, 400, len(every)))


def colouring(seed: int, nodes: int = 400, colours: int = 9, edges: int = 4200) -> opt.ModelInstance:
    """With just enough colours, each of which costs each node something else."""
    m, x = Binaries("colouring", seed), np.arange(nodes * colours).reshape(nodes, colours)
    hidden, pairs = m.rng.integers(colours, size=nodes), set()
    while len(pairs) < edges:
        a, b = sorted(m.rng.integers(nodes, size=2))
        pairs |= {(a, b)} if hidden[a] != hidden[b] else set()
    for own in x:
        m.add(1, own, 1)
    for (a, b), colour in itertools.product(sorted(pairs), range(colours)):
        m.add(-INF, x[[a, b], colour], 1)
    return m.minimising(m.rng.integers(1, 20, x.shape))


def latin_square(seed: int, size: int = 28) -> opt.ModelInstance:
    """The cheapest, which is the planar assignment problem."""
    m, x = Binaries("latin-square", seed), np.arange(size**3).reshape(size, size, size)
    for axis in range(3):
        for line in np.moveaxis(x, axis, 2).reshape(-1, size):
            m.add(1, line, 1)
    return m.minimising(m.rng.integers(1, 100, x.shape))


def completion(seed: int, size: int = 50, holes: float = 0.45) -> opt.ModelInstance:
    """A Latin square with just so many cells open as makes filling them hardest."""
    m, (row, column, symbol) = Binaries("completion", seed), np.indices((size,) * 3)
    orders = [m.rng.permutation(size) for _ in range(3)]
    is_given = (orders[0][row] + orders[1][column]) % size == orders[2][symbol]
    is_given &= m.rng.random((size, size, 1)) >= holes
    is_open = ~(is_given.any(0, keepdims=True) | is_given.any(1, keepdims=True) | is_given.any(2, keepdims=True))
    for a, b in itertools.combinations((row, column, symbol), 2):
        lines = (a * size + b)[is_open]
        for line in np.unique(lines):
            m.add(1, np.flatnonzero(lines == line), 1)
    return m.minimising(m.rng.integers(1, 100, is_open.sum()))


def timetable(seed: int, classes: int = 30, slots: int = 30, teachers: int = 34) -> opt.ModelInstance:
    """Every class is busy in every slot, teachers nearly so, and each lesson is barred from a third of the slots."""
    m = Binaries("timetable", seed)
    teacher = np.array([m.rng.permutation(teachers)[:classes] for _ in range(slots)]).T.ravel()  # by lesson
    allowed = (m.rng.random((classes * slots, slots)) < 2 / 3) | np.tile(np.eye(slots, dtype=bool), (classes, 1))
    lesson, slot = np.nonzero(allowed := allowed[:, m.rng.permutation(slots)])
    for groups, least in ((lesson, 1), (lesson // slots * slots + slot, 1), (teacher[lesson] * slots + slot, -INF)):
        for group in np.unique(groups):
            m.add(least, np.flatnonzero(groups == group), 1)
    return m.minimising(m.rng.integers(1, 30, allowed.sum()))


def packing(seed: int, items: int = 400, bins: int = 50, sizes: int = 3) -> opt.ModelInstance:
    """Generalised assignment in three resources, with 3% to spare."""
    m, x = Binaries("packing", seed), np.arange(items * bins).reshape(items, bins)
    weights, hidden = m.rng.integers(10, 100, (sizes, items)), m.rng.permutation(items) % bins
    for own in x:
        m.add(1, own, 1)
    for k, row in itertools.product(range(bins), weights):
        m.add(-INF, x[:, k], int(1.03 * row[hidden == k].sum()), row)
    return m.minimising(m.rng.integers(10, 50, x.shape))


FAMILIES = large_cover, crews, colouring, latin_square, completion, timetable, packing

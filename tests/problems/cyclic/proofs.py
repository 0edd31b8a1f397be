"""Small cases for `branch`, their optima from elsewhere, and what must hold. `benchmarks/proofs.py` runs many more."""

import functools
import itertools
import math

import numpy as np

import opt
from heuristics.base import Task
from heuristics.cyclic.branch.bounding import Branching, BranchParams
from tests.problems.cyclic.cases import instance

WEIGHTS = [(1, 0), (0, 1), (0.5, 2.25), (0.1, 0), (1e-9, 0.3), (1e12, 0.7), (0.3, 0.1)]


def drawn_case(seed, longest, most_processes, accept=lambda case: True):
    """Any weights and either model, with twins, intervals of 1 and of T, and batches up to a million."""
    rng = np.random.default_rng(seed)
    largest = (3, 9, 9, 1_000_000, 40)[seed % 5]
    total, peak = WEIGHTS[seed % len(WEIGHTS)]
    while True:
        periods = int(rng.integers(1, 4) if seed % 23 == 0 else rng.integers(longest // 2, longest + 1))
        sides = []
        for _ in range(2):
            intervals = [1, periods, *rng.integers(1, periods + 1, 2), *rng.integers(2, 7, 4).clip(max=periods)]
            side = [(int(rng.choice(intervals)), int(rng.integers(1, largest + 1))) for _ in range(most_processes)]
            side[-1] = side[0] if rng.random() < 0.3 else side[-1]
            sides.append(side[-int(rng.integers(1, most_processes + 1)) :])
        spare = sum(periods // t * q for t, q in sides[1]) - sum(-(-periods // t) * q for t, q in sides[0])
        if 0 <= spare <= largest * (1 + seed % 4) // 2:
            case = instance(periods, *sides, total_weight=total, peak_weight=peak, extra_demand=seed % 3 == 1)
            if accept(case):
                return case


def small(seed):
    return drawn_case(seed, 12, 3, lambda case: math.prod(map(len, shortfalls_by_process(case))) <= 30_000)


@functools.cache
def _patterns(periods, interval, kind):
    every = np.array(list(itertools.product((0, 1), repeat=periods)))
    in_windows = sum(np.roll(every, -step, axis=1) for step in range(interval))
    legal = every[in_windows.max(axis=1) <= 1] if kind == "supply" else every[in_windows.min(axis=1) >= 1]
    return legal[legal.sum(axis=1) == legal.sum(axis=1).min()] if kind == "fewest" else legal


def shortfalls_by_process(case):
    kind = "extra" if case.extra_demand else "fewest"
    options = [d.quantity * _patterns(case.periods, d.max_interval, kind) for d in case.demanders]
    options[0] = options[0][options[0][:, 0] > 0]  # rotations cost the same
    return options + [-s.capacity * _patterns(case.periods, s.min_interval, "supply") for s in case.suppliers]


def enumerated(case):
    """The optimum over every timing. Stock at t must cover the worst run of shortfalls that follows it."""
    shortfalls = np.zeros((1, case.periods), dtype=int)
    for rows in shortfalls_by_process(case):
        shortfalls = (shortfalls[:, None] + rows).reshape(-1, case.periods)
    shortfalls = shortfalls[shortfalls.sum(axis=1) <= 0]
    runs = (np.roll(shortfalls, -t, axis=1).cumsum(axis=1) for t in range(case.periods))
    stock = np.array([run.max(axis=1).clip(0) for run in runs])
    return float((case.total_weight * stock.sum(axis=0) + case.peak_weight * stock.max(axis=0)).min())


def assert_branch_proves(case, optimum, threads=1):
    """From a random plan, and again with only the optimum left to find, which is when the pruning is tightest."""
    for is_tight in (False, True):
        search = Branching(Task(case, BranchParams(threads=threads), np.random.default_rng(0)))
        if is_tight:
            search.best = math.nextafter(optimum, math.inf)
            search.walks = search._walks()
            search.target = next(search.walks)
        until = 0
        while search.evaluations >= until:
            until = search.evaluations + 1 + search.evaluations // 4
            search.advance(until, 10**12)
            assert search.bound <= optimum
        assert search.bound == search.best == opt.check(case, search.solution()).objective == optimum
    return search.solution()

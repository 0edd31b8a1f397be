"""Cyclic instances, solved by trying every timing."""

import itertools
import math

import numpy as np

from tests.fuzzing.case import pick, ranked
from tests.problems.cyclic.proofs import drawn_case, shortfalls_by_process


def cyclic(rng):
    """Draw any weights and either model, with batches of a few units or of up to a million."""

    def is_small(instance):
        return math.prod(map(len, shortfalls_by_process(instance))) <= 5000

    instance = drawn_case(int(rng.integers(10**6)), pick(rng, 6, 8, 10), pick(rng, 2, 3), is_small)
    timings = np.array(list(itertools.product(*shortfalls_by_process(instance))))  # [timing, process, period]
    timings = timings[timings.sum(axis=(1, 2)) <= 0]
    shortfalls = timings.sum(axis=1)
    runs = (np.roll(shortfalls, -t, axis=1).cumsum(axis=1) for t in range(instance.periods))
    stock = np.array([run.max(axis=1).clip(0) for run in runs]).T  # as each period begins
    costs = instance.total_weight * stock.sum(axis=1) + instance.peak_weight * stock.max(axis=1)

    def solution_of(place):
        """Supply comes as late as it can, from the first suppliers that have a slot."""
        demand, slots = np.split(timings[place], [len(instance.demanders)])
        wanted = np.roll(stock[place], -1) - stock[place] + demand.sum(axis=0)
        delivered = np.minimum((-slots).cumsum(axis=0), wanted)
        return {"demand": demand, "supply": np.diff(delivered, axis=0, prepend=0)}

    return ranked(instance, zip(costs.tolist(), itertools.count()), solution_of)

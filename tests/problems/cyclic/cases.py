"""Published plans, tiny random instances, and an exhaustive search that shares nothing with the product."""

import functools
import itertools

import numpy as np

import opt

TABLE_2 = {
    "demand": [[0, 0, 2, 0, 2, 0, 2, 0, 0, 2], [0, 4, 0, 4, 0, 4, 0, 4, 0, 4], [0, 0, 0, 2, 0, 0, 0, 0, 0, 2]],
    "supply": [[4, 0, 4, 0, 4, 0, 1, 0, 3, 0], [0, 3, 0, 0, 0, 0, 3, 0, 0, 0], [4, 0, 0, 3, 0, 0, 0, 3, 0, 0]],
}


def instance(periods, demanders, suppliers, **fields):
    return opt.CyclicInstance(
        periods=periods,
        demanders=[{"max_interval": t, "quantity": q} for t, q in demanders],
        suppliers=[{"min_interval": t, "capacity": q} for t, q in suppliers],
        **fields,
    )


def drawn(n, periods, hard=True, **overrides):
    (case,) = opt.generate("cyclic", params={"demanders": n, "suppliers": n, "periods": periods, "hard": hard})
    return opt.load(case, overrides=overrides)


TWO_SLOTS = instance(12, [(6, 2)], [(4, 2)])


def tiny(seed):
    """Feasible, with little to spare, under any weights and either model."""
    rng = np.random.default_rng(seed)
    while True:
        periods = int(rng.integers(1, 5) if seed % 8 == 0 else rng.integers(5, 9))
        demanders, suppliers = (
            [(int(rng.integers(1, periods + 1)), int(rng.integers(1, 6))) for _ in range(rng.integers(1, 3))]
            for _ in range(2)
        )
        spare = sum(periods // t * q for t, q in suppliers) - sum(-(-periods // t) * q for t, q in demanders)
        if 0 <= spare <= 5:
            total, peak = [(1, 0), (0, 1), (0.5, 2.25)][seed % 3]
            return instance(
                periods, demanders, suppliers, total_weight=total, peak_weight=peak, extra_demand=seed % 2 == 1
            )


@functools.cache
def exhaustive(case):
    """The optimum over every timing. Stock at t must cover the worst run of shortfalls that follows it."""
    periods = case.periods
    patterns = np.array(list(itertools.product((0, 1), repeat=periods)))

    def in_windows(length):
        return sum(np.roll(patterns, -step, axis=1) for step in range(length))

    options = []
    for d in case.demanders:
        legal = in_windows(d.max_interval).min(axis=1) >= 1
        if not case.extra_demand:
            legal &= patterns.sum(axis=1) == patterns[legal].sum(axis=1).min()
        options.append(d.quantity * patterns[legal])
    options += [-s.capacity * patterns[in_windows(s.min_interval).max(axis=1) <= 1] for s in case.suppliers]

    shortfalls = np.zeros((1, periods), dtype=int)
    for rows in options:
        shortfalls = np.unique((shortfalls[:, None] + rows).reshape(-1, periods), axis=0)
    shortfalls = shortfalls[shortfalls.sum(axis=1) <= 0]
    stock = np.array([np.roll(shortfalls, -t, axis=1).cumsum(axis=1).max(axis=1).clip(0) for t in range(periods)])
    return (case.total_weight * stock.sum(axis=0) + case.peak_weight * stock.max(axis=0)).min()

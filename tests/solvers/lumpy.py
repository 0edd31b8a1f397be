"""Tiny instances in which each kind of quantity ranges over twelve orders of magnitude, and their exact optima."""

import itertools
import math
from fractions import Fraction

import numpy as np

import opt
from tests.problems.assembly import cases as assembly_cases
from tests.problems.cyclic import cases as cyclic_cases


def spread(rng, low, high, size=None):
    """Numbers of two digits, from 10**low to 10**high, all orders of magnitude being as likely."""
    values = [float(f"{10**power:.1e}") for power in rng.uniform(low, high, size or 1)]
    return values if size else values[0]


def freight(seed):
    """Products with free containers, or one product whose containers are paid for."""
    rng = np.random.default_rng(seed)
    paid, periods = seed % 2, int(rng.integers(2, 6))

    def cost():
        return spread(rng, -6, 6, periods if rng.random() < 0.5 else None)

    products = [
        {
            "demand": (spread(rng, -4, 8, periods) * (rng.random(periods) < 0.85)).tolist(),
            "volume": spread(rng, -6, 6),
            "setup_cost": cost(),
            "holding_cost": cost(),
            "unit_cost": cost() if rng.random() < 0.4 else 0,
            "initial_stock": spread(rng, -4, 8) if rng.random() < 0.2 else 0,
        }
        for _ in range(1 if paid else rng.integers(1, 3))
    ]
    volume = sum(product["volume"] * (1 + sum(product["demand"])) for product in products)
    return opt.FreightInstance(
        container_capacity=min(1e12, float(f"{volume * spread(rng, -6, 6):.1e}")),
        container_cost=spread(rng, -6, 6) if paid else 0,
        whole_units=seed % 4 == 2,
        products=products,
    )


def small_beside_millions(seed):
    """Ordinary costs, and an order of a few units beside orders in the millions."""
    rng = np.random.default_rng(seed)
    periods = int(rng.integers(3, 9))
    demand = np.where(rng.random(periods) < 0.4, rng.integers(1, 100, periods), spread(rng, 6, 8, periods))
    product = {"demand": demand.tolist(), "setup_cost": spread(rng, 1, 4), "holding_cost": spread(rng, -6, 1)}
    paid = seed % 3 == 0
    return opt.FreightInstance(
        container_capacity=10.0 ** rng.integers(5, 10),
        container_cost=spread(rng, 1, 4) if paid else 0,
        whole_units=seed % 2 == 1,
        products=[product],
    )


def nearly_ordinary(seed):
    """Near the limits within which a solver is trusted under its own settings."""
    rng = np.random.default_rng(seed)
    periods, least, cheapest = int(rng.integers(3, 7)), rng.uniform(-1, 2), rng.uniform(-6, 0)
    product = {"demand": spread(rng, least, least + 4.5, periods)}
    product |= {cost: spread(rng, cheapest, cheapest + 8, periods) for cost in ("setup_cost", "holding_cost")}
    return opt.FreightInstance(
        container_capacity=spread(rng, least + 2, least + 5),
        container_cost=spread(rng, cheapest, cheapest + 8),
        products=[product],
    )


def freight_plan(case):
    """An optimal plan, but for the checker's tolerances, by a dynamic programme in exact fractions.

    Between two periods without stock, at most one container is part full (Florian and Klein). So the units ordered so
    far are always some period's need so far, give or take whole containers.
    """
    return {"orders": [_best_orders(case, product) for product in case.products]}


def _best_orders(case, product):
    def at(value, t):
        return Fraction(value[t] if isinstance(value, tuple) else value)

    due = [max(0, d - Fraction(product.initial_stock)) for d in itertools.accumulate(map(Fraction, product.demand))]
    if case.whole_units:
        due = [math.ceil(amount - Fraction(1, 10**6)) for amount in due]
    load = Fraction(case.container_capacity) / Fraction(product.volume)
    levels = {0, *due}
    if case.container_cost:
        levels |= {a + load * step((b - a) / load) for a in levels for b in levels for step in (math.floor, math.ceil)}
    plans = {0: (0, [])}
    for t in range(case.periods):

        def cost(order, level, t=t):
            fixed = at(product.setup_cost, t) * (order > 0) + at(case.container_cost, t) * math.ceil(order / load)
            return fixed + at(product.unit_cost, t) * order + at(product.holding_cost, t) * (level - due[t])

        plans = {
            level: min(
                (spent + cost(level - before, level), [*orders, float(level - before)])
                for before, (spent, orders) in plans.items()
                if before <= level
            )
            for level in levels
            if due[t] <= level <= due[-1]
        }
    return min(plans.values())[1]


def shaved(case, plan):
    """Plans near `plan` that live off the checker's tolerances. It need not accept them."""
    orders, speck = np.array(plan["orders"]), 0.99e-6
    short = orders - speck * (orders > 0) * ((orders > 0).cumsum(axis=1) == 1)
    yield short
    yield orders - speck
    for row in short:
        for t in np.flatnonzero(row == 0):
            if (earlier := np.flatnonzero(row[:t] > 2 * speck)).size:
                row[t], row[earlier[-1]] = speck, row[earlier[-1]] - speck
    yield short
    for earlier, later in itertools.permutations(range(case.periods), 2):
        moved = orders.copy()
        moved[0, [earlier, later]] += np.array([1, -1]) * speck * case.container_capacity / case.products[0].volume
        yield moved


def freight_optima(case):
    """The optimum without the tolerances, and the least cost that we can reach with them."""
    plan = freight_plan(case)
    optimum = opt.check(case, plan).objective
    verdicts = [opt.check(case, {"orders": orders}) for orders in shaved(case, plan) if np.abs(orders).max() < 1e15]
    return optimum, min([optimum, *(verdict.objective for verdict in verdicts if verdict.feasible)])


def cyclic(seed):
    """Batches cannot exceed a million, so they range over six orders of magnitude."""
    rng = np.random.default_rng(seed)
    while True:
        periods = int(rng.integers(3, 6))
        demanders, suppliers = (
            [(int(rng.integers(1, periods + 1)), round(spread(rng, 0, 6))) for _ in range(2)] for _ in range(2)
        )
        if seed % 2:  # supply is a few units from demand, so that those decide
            suppliers[0] = demanders[0][0], int(np.clip(demanders[0][1] + rng.integers(-2, 3), 1, 10**6))
        if sum(periods // t * q for t, q in suppliers) >= sum(-(-periods // t) * q for t, q in demanders):
            weights = {"total_weight": spread(rng, -6, 6), "peak_weight": spread(rng, -6, 6) * (seed % 3 > 0)}
            return cyclic_cases.instance(periods, demanders, suppliers, extra_demand=seed % 4 > 1, **weights)


def assembly(seed):
    rng, periods = np.random.default_rng(seed), 3

    def costs():
        return spread(rng, -6, 6, periods)

    def pmf():
        chances = np.array(spread(rng, -12 if seed % 2 else -1, 0, int(rng.integers(1, 4))))
        return (chances / chances.sum()).tolist()

    components = [
        {
            "per_unit": spread(rng, -6, 6),
            "setup_cost": costs(),
            "unit_cost": costs(),
            "holding_cost": spread(rng, -6, 6),
            "lead_time_pmf": pmf(),
        }
        for _ in range(2)
    ]
    return opt.AssemblyInstance(
        demand=costs(),
        setup_cost=costs(),
        unit_cost=costs(),
        holding_cost=spread(rng, -6, 6),
        quote_cost=costs(),
        tardiness_cost=costs(),
        assembly_time=int(seed % 3 == 0),
        components=components,
    )


def twice(exhaustive):
    return lambda case: (float(exhaustive(case)),) * 2


KINDS = {  # how to draw an instance, its optimum without and with the checker's tolerances, and its formulations
    "freight": (freight, freight_optima, ("strong", "paper")),
    "small beside millions": (small_beside_millions, freight_optima, ("strong", "paper")),
    "nearly ordinary": (nearly_ordinary, freight_optima, ("strong", "paper")),
    "cyclic": (cyclic, twice(cyclic_cases.exhaustive), ("compact", "paper")),
    "assembly": (assembly, twice(assembly_cases.exhaustive), ("patterns", "compact")),
}

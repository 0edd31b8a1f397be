"""Tiny instances, and two ways to value a plan that share nothing with the product."""

import functools
import itertools
import math

import numpy as np

import opt

PMFS = [[1], [0, 1], [0.5, 0.5], [0.2, 0, 0.8], [0.1, 0.6, 0.3, 0], [0.6, 0.1, 0.1, 0.2]]


def tiny(seed):
    """By turns: large setups, h above H, an assembly time, and a period without demand."""
    rng, periods = np.random.default_rng(seed), 3

    def costs(high):
        return rng.integers(0, high, periods).tolist()

    setup = 400 if seed % 2 else 8
    components = [
        {
            "per_unit": rng.choice([0.5, 1, 3]),
            "setup_cost": costs(setup),
            "unit_cost": costs(9),
            "holding_cost": rng.integers(0, 4),
            "lead_time_pmf": PMFS[pmf],
        }
        for pmf in rng.choice(len(PMFS), 2 + (seed % 4 == 0), replace=False)
    ]
    return opt.AssemblyInstance(
        demand=rng.integers(1, 20, periods) * (np.arange(periods) != seed % 5),
        setup_cost=costs(setup),
        unit_cost=costs(9),
        holding_cost=30 if seed % 3 == 0 else 2,
        quote_cost=costs(10),
        tardiness_cost=costs(40),
        assembly_time=int(seed % 4 > 1),
        components=components,
    )


def drawn(periods, components, seed=1, **overrides):
    (case,) = opt.generate("assembly", seed=seed, params={"periods": periods, "components": components})
    return opt.load(case, overrides=overrides)


def with_setups(case, factor, **changes):
    data = case.to_dict()
    for item in (data, *data["components"]):
        item["setup_cost"] = [factor * cost for cost in item["setup_cost"]]
    return opt.load(data | {"components": [component | changes for component in data["components"]]})


def played_out(case, t, j, quote, releases, lead_times):
    """What demand `t` costs, setups aside, and how late it is, once the lead times are known. Periods count from 0."""
    arrivals = [release + lead_time for release, lead_time in zip(releases, lead_times, strict=True)]
    done = functools.reduce(np.maximum, arrivals, j) + case.assembly_time
    late = done - (t + quote)
    unit = case.unit_cost[j] + case.quote_cost[t] * quote
    unit += case.tardiness_cost[t] * np.maximum(late, 0) + case.holding_cost * np.maximum(-late, 0)
    for c, release, arrival in zip(case.components, releases, arrivals, strict=True):
        unit += c.per_unit * (c.unit_cost[release] + c.holding_cost * (done - arrival))
    return case.demand[t] * unit, late


def setups(case, releases_by_start):
    orders = {(i, s) for releases in releases_by_start.values() for i, s in enumerate(releases)}
    return sum(case.setup_cost[j] for j in releases_by_start) + sum(case.components[i].setup_cost[s] for i, s in orders)


def exhaustive(case):
    """The optimum over every start, quote and release, averaged over every combination of lead times."""
    outcomes = list(itertools.product(*(enumerate(c.lead_time_pmf) for c in case.components)))
    chances = np.array([math.prod(p for _, p in outcome) for outcome in outcomes])
    lead_times = np.array([[lead_time for lead_time, _ in outcome] for outcome in outcomes]).T

    @functools.cache
    def cost(t, j, releases):
        return min(played_out(case, t, j, quote, releases, lead_times)[0] @ chances for quote in range(10))

    demanded, best = np.flatnonzero(case.demand), math.inf
    for starts in itertools.product(range(case.periods), repeat=len(demanded)):
        used = sorted(set(starts))
        for patterns in itertools.product(
            *(itertools.product(range(j + 1), repeat=len(case.components)) for j in used)
        ):
            releases = dict(zip(used, patterns, strict=True))
            served = sum(cost(t, j, releases[j]) for t, j in zip(demanded, starts, strict=True))
            best = min(best, served + setups(case, releases))
    return best

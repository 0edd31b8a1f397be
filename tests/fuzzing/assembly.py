"""Assembly instances, solved by trying every plan under every combination of lead times."""

import functools
import itertools
import math

import numpy as np

import opt
from tests.fuzzing.case import pick, ranked
from tests.problems.assembly.cases import PMFS, played_out, setups

RARE_DELAYS = [[0.999999, 0, 0.000001], [0.0001, 0.9999]]


def drawn(rng):
    """Draw every field, in tiny numbers, and a third of the time in awkward units of money and product."""
    periods, is_awkward = pick(rng, 1, 2, 3, 3, 3, 4), rng.random() < 1 / 3
    money, unit = (10.0 ** rng.integers(-5, 5), 10.0 ** rng.integers(-3, 6)) if is_awkward else (1, 1)
    setup = pick(rng, 3, 12, 400) * pick(rng, 1, unit)

    def costs(high):
        return money * rng.integers(0, max(2, high), periods)

    components = [
        {
            "per_unit": pick(rng, 0.5, 1, 3),
            "setup_cost": costs(setup),
            "unit_cost": costs(pick(rng, 2, 9)),
            "holding_cost": money * rng.integers(0, 4),
            "lead_time_pmf": pick(rng, *PMFS, *RARE_DELAYS),
        }
        for _ in range(1 if periods == 4 else pick(rng, 1, 2, 2))
    ]
    return opt.AssemblyInstance(
        demand=unit * rng.integers(0, pick(rng, 3, 20), periods),
        setup_cost=costs(setup),
        unit_cost=costs(9),
        holding_cost=money * pick(rng, 0, 2, 30),
        quote_cost=costs(10),
        tardiness_cost=costs(pick(rng, 4, 40)),
        assembly_time=pick(rng, 0, 0, 1, 2),
        components=components,
    )


def assembly(rng):
    instance = drawn(rng)
    periods, count = instance.periods, len(instance.components)
    outcomes = list(itertools.product(*(enumerate(c.lead_time_pmf) for c in instance.components)))
    chances = np.array([math.prod(chance for _, chance in outcome) for outcome in outcomes])
    lead_times = np.array([[lead_time for lead_time, _ in outcome] for outcome in outcomes]).T
    demanded = np.flatnonzero(instance.demand).tolist()

    @functools.cache
    def best_quote(t, start, releases):
        return min((played_out(instance, t, start, k, releases, lead_times)[0] @ chances, k) for k in range(10))

    def plans():
        for chosen in itertools.product(range(periods), repeat=len(demanded)):
            starts, used = dict(zip(demanded, chosen, strict=True)), sorted(set(chosen))
            for patterns in itertools.product(*(itertools.product(range(j + 1), repeat=count) for j in used)):
                releases = dict(zip(used, patterns, strict=True))
                served = sum(best_quote(t, j, releases[j])[0] for t, j in starts.items())
                yield served + setups(instance, releases), (starts, releases)

    def solution_of(plan):
        starts, releases = plan
        quotes = {t: best_quote(t, j, releases[j])[1] for t, j in starts.items()}
        return {
            "start": [starts[t] + 1 if t in starts else None for t in range(periods)],
            "quote": [quotes.get(t) for t in range(periods)],
            "release": [[releases[j][i] + 1 if j in releases else None for j in range(periods)] for i in range(count)],
        }

    return ranked(instance, plans(), solution_of)

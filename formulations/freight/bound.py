"""A lower bound that needs no solver, for any size."""

import numpy as np

from formulations.freight.tolerances import lenient
from instances.freight.types import FreightInstance


def lower_bound(instance: FreightInstance) -> float:
    """Charge the lowest rate on the fewest containers that carry everything, and the rest of each rate by volume.

    No plan pays less, and the products then separate into Wagner-Whitin problems. With free containers it is exact.
    Costs are only ever added, since a difference of large sums would lose a small optimum.
    """
    eased = lenient(instance)
    needs = eased.needs
    lowest_rate = needs.container_cost.min()
    surcharge = needs.container_cost - lowest_rate
    price = needs.unit_cost + np.outer(needs.volume, surcharge) / needs.capacity  # held until t, by period of order
    cost = needs.setup_cost.copy()  # of the needs until t, by the period of the last order
    cheapest = np.zeros(needs.products)
    for t in range(needs.periods):
        cost[:, t] += cheapest
        cost[:, : t + 1] += price[:, : t + 1] * needs.need[:, [t]]
        price[:, : t + 1] += needs.holding_cost[:, [t]]
        cheapest = np.where(needs.need[:, t] > 0, cost[:, : t + 1].min(axis=1), cheapest)
    freight = lowest_rate * eased.fewest_containers[-1] - surcharge @ eased.overfill
    bound = max(0.0, float(cheapest.sum() + needs.forced_holding + freight))
    return bound - eased.slack(bound)

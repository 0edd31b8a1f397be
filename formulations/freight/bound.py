"""A lower bound that needs no solver, for any size."""

import numpy as np

from formulations.freight.needs import fewest_containers, needs_of
from instances.freight.types import FreightInstance


def lower_bound(instance: FreightInstance) -> float:
    """Charge the lowest rate on the fewest containers that carry everything, and the rest of each rate by volume.

    No plan pays less, and the products then separate into Wagner-Whitin problems. With free containers it is exact.
    """
    needs = needs_of(instance)
    lowest_rate = needs.container_cost.min()
    price = needs.price + np.outer(needs.volume, needs.container_cost - lowest_rate) / needs.capacity
    before = np.pad(needs.due, ((0, 0), (1, 0)))
    cheapest = np.zeros_like(before)  # [product, t]: the least cost of the first t periods' needs
    for t in range(1, needs.periods + 1):
        lot = before[:, [t]] - before[:, :t]  # by the period in which it is ordered
        cheapest[:, t] = (cheapest[:, :t] + needs.setup_cost[:, :t] * (lot > 0) + price[:, :t] * lot).min(axis=1)
    return float(cheapest[:, -1].sum() + needs.offset + lowest_rate * fewest_containers(needs)[-1])

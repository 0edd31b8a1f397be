"""What makes an ARP lot sizing instance large or hard."""

import numpy as np

from instances.arp_lots.types import ArpLotsInstance, availabilities, routes


def features(instance: ArpLotsInstance) -> dict[str, float]:
    hours = np.zeros(len(instance.resources))
    for p, route in routes(instance).items():
        product = instance.products[p]
        for op, r in zip(product.route, route, strict=True):
            hours[r] += product.demand * (op.setup_time / product.largest_lot + op.unit_time / (1 - op.rework))
    capacity = instance.period_hours * np.multiply(availabilities(instance), [r.servers for r in instance.resources])
    return {
        "size": sum(len(product.route) for product in instance.products),  # operations
        "bottleneck_load": float((hours / capacity).max()),  # with the largest lots, so no plan has less
        "unit_scv": float(np.mean([op.unit_scv for product in instance.products for op in product.route])),
        "products": len(instance.products),
        "resources": len(instance.resources),
    }

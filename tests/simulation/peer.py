"""A small plant, for our simulator and for Ciw: lots, setups, three servers, re-entry and gamma times."""

import ciw
import numpy as np

import opt

SERVERS = 1, 3, 1
PRODUCTS = (  # units an hour, their SCV, the lot; and each step's resource, setup, unit time and their SCV
    (1.0, 1.5, 4, ((0, 0.4, 0.25, 0.5), (1, 1.0, 1.0, 2.0), (0, 0.2, 0.1, 1.0))),
    (0.6, 0.5, 2, ((2, 0.5, 0.9, 0.3), (1, 0.5, 1.2, 1.0), (0, 0.1, 0.25, 2.0))),
)
LOTS = {"lots": [lot for _, _, lot, _ in PRODUCTS]}
PLANT = opt.ArpLotsInstance(
    period_hours=100,
    resources=[{"servers": servers} for servers in SERVERS],
    products=[
        {
            "demand": 100 * rate,
            "arrival_scv": scv,
            "route": [
                {"resource": f"M{r + 1}", "setup_time": setup, "unit_time": unit, "setup_scv": c, "unit_scv": c}
                for r, setup, unit, c in route
            ],
        }
        for rate, scv, _, route in PRODUCTS
    ],
)


def _gamma(count, mean, scv):
    return ciw.dists.Gamma(count / scv, mean * scv)


def run_ciw(hours, seed):
    """Each step of a product is a class, since one resource serves two steps of the first product."""
    nodes, arrivals, services, routing, changes = range(len(SERVERS)), {}, {}, {}, {}
    for p, (rate, scv, lot, route) in enumerate(PRODUCTS):
        for k, (r, setup, unit, c) in enumerate(route):
            name, is_last = f"{p}-{k}", k + 1 == len(route)
            arrivals[name] = [_gamma(lot, 1 / rate, scv) if (node, k) == (r, 0) else None for node in nodes]
            services[name] = [_gamma(1, setup, c) + _gamma(lot, unit, c)] * len(SERVERS)
            routing[name] = [[float(k > 0 and to == r) for to in nodes] for _ in nodes]
            changes[name] = f"{p}-{0 if is_last else k + 1}"  # a first step's class leads nowhere
    matrix = {name: {other: float(other == changes[name]) for other in changes} for name in changes}
    network = ciw.create_network(
        arrival_distributions=arrivals,
        service_distributions=services,
        routing=routing,
        class_change_matrices=[matrix] * len(SERVERS),
        number_of_servers=list(SERVERS),
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(hours)
    return simulation.get_all_records()


def figures_of(records, warm_up):
    """Each resource's wait, and each product's lead time with the mean time to gather a lot."""
    kept = [record for record in records if record.arrival_date > warm_up]
    waits = [np.mean([each.waiting_time for each in kept if each.node == r + 1]) for r in range(len(SERVERS))]
    leads = [
        (lot - 1) / (2 * rate)
        + sum(
            np.mean([each.exit_date - each.arrival_date for each in kept if each.original_customer_class == f"{p}-{k}"])
            for k in range(len(route))
        )
        for p, (rate, _, lot, route) in enumerate(PRODUCTS)
    ]
    return [*waits, *leads]

import itertools

from scipy.stats import poisson

import opt


def plant(routes, demand, servers=1, **product_fields):
    """Resources that always work, and a period of one hour, so that rates and times are just as given."""
    names = sorted({operation["resource"] for route in routes for operation in route})
    products = [
        {"demand": rate, "route": route, "max_lot": 1} | product_fields
        for route, rate in zip(routes, demand, strict=True)
    ]
    return opt.ArpLotsInstance(
        period_hours=1, resources=[{"name": name, "servers": servers} for name in names], products=products
    )


def drawn(products, seed=1, objective="lead_time", **size):
    (case,) = opt.generate("arp-lots", seed=seed, params={"products": products, "objective": objective, **size})
    return case


def reference_lots(case):
    return [product.max_lot // 10 for product in case.products]


def enumerated(case):
    """The optimum, by the checker, over every combination of lots."""
    ranges = [range(product.min_lot, product.max_lot + 1) for product in case.products]
    objectives = (opt.check(case, {"lots": lots}).objective for lots in itertools.product(*ranges))
    return min(objective for objective in objectives if objective is not None)


def erlang_wait(servers, rho):
    """In an M/M/m queue whose service takes an hour."""
    full = poisson.pmf(servers, servers * rho) / (1 - rho)
    return full / (full + poisson.cdf(servers - 1, servers * rho)) / (servers * (1 - rho))

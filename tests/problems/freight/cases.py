"""Awkward small instances, and three ways to solve them that share nothing with the product."""

import functools
import itertools
import math

import networkx as nx
import numpy as np

import opt


def awkward(seed, products=3, periods=5, free=False, **fields):
    """Costs that vary by period, unit costs, initial stock, zero demand and zero volume, each some of the time."""
    rng = np.random.default_rng(seed)

    def cost(high):
        return rng.integers(0, high, periods).tolist() if rng.random() < 0.5 else int(rng.integers(0, high))

    def product():
        demand = rng.integers(1, 40, periods) * (rng.random(periods) < rng.choice([0, 0.5, 0.9, 1, 1, 1]))
        return {
            "demand": (demand * rng.choice([1, 1, 0.37])).tolist(),
            "volume": rng.choice([0, 0.4, 1, 2.5, 3, 7]),
            "setup_cost": cost(90),
            "holding_cost": cost(4),
            "unit_cost": cost(6),
            "initial_stock": rng.choice([0, 0, 12.5, 60]),
        }

    fields = {
        "container_capacity": 50,
        "container_cost": 0 if free else cost(200),
        "whole_units": seed % 3 == 0,
    } | fields
    return opt.FreightInstance(products=[product() for _ in range(products)], **fields)


def drawn(products, periods, seed=1, **overrides):
    (case,) = opt.generate("freight", seed=seed, params={"products": products, "periods": periods})
    return opt.load(case, overrides=overrides)


def at(value, t):
    return value[t] if isinstance(value, tuple) else value


def wagner_whitin(product):
    """The least cost of one product alone, by trying every length for the next lot."""
    periods = len(product.demand)

    @functools.cache
    def onward(t, stock):
        if t == periods:
            return 0
        lots = {max(0, sum(product.demand[t:end]) - stock) for end in range(t + 1, periods + 1)}
        return min(
            (lot > 1e-9) * at(product.setup_cost, t)
            + lot * at(product.unit_cost, t)
            + (left := round(stock + lot - product.demand[t], 10)) * at(product.holding_cost, t)
            + onward(t + 1, left)
            for lot in lots
        )

    return onward(0, product.initial_stock)


def exhaustive(case):
    """The optimum in whole units, over every order of every product in every period."""

    @functools.cache
    def onward(t, stocks):
        if t == case.periods:
            return 0
        ranges = [
            range(max(0, math.ceil(p.demand[t] - stock)), max(0, math.ceil(sum(p.demand[t:]) - stock)) + 1)
            for p, stock in zip(case.products, stocks, strict=True)
        ]
        return min(cost(t, stocks, orders) for orders in itertools.product(*ranges))

    def cost(t, stocks, orders):
        rows = [(p, x, stock + x - p.demand[t]) for p, x, stock in zip(case.products, orders, stocks, strict=True)]
        goods = sum(
            (x > 0) * at(p.setup_cost, t) + x * at(p.unit_cost, t) + left * at(p.holding_cost, t) for p, x, left in rows
        )
        containers = math.ceil(sum(p.volume * x for p, x, _ in rows) / case.container_capacity)
        return goods + containers * at(case.container_cost, t) + onward(t + 1, tuple(left for *_, left in rows))

    return onward(0, tuple(p.initial_stock for p in case.products))


def network_optimum(case, setups, containers):
    """The paper's Figure 1 for given setups and containers: the cost and the flow of an extreme optimum.

    Flows are volumes. The data must be whole numbers, and the volumes must divide 12, so that it is all exact.
    """
    graph = nx.DiGraph()
    graph.add_node("source", demand=-int(sum(p.volume * sum(p.demand) for p in case.products)))
    for t in range(case.periods):
        graph.add_edge("source", t, capacity=int(case.container_capacity * containers[t]))
        for i, p in enumerate(case.products):
            graph.add_node((i, t), demand=int(p.volume * p.demand[t]))
            if setups[i][t]:
                graph.add_edge(t, (i, t), weight=int(12 * at(p.unit_cost, t) / p.volume))
            if t:
                graph.add_edge((i, t - 1), (i, t), weight=int(12 * at(p.holding_cost, t - 1) / p.volume))
    cost, flow = nx.network_simplex(graph)
    return cost / 12, flow


def with_whole_volumes(seed, products=4, periods=7):
    rng = np.random.default_rng(seed)
    rows = [
        {
            "demand": rng.integers(0, 40, periods).tolist(),
            "volume": int(rng.choice([1, 2, 3, 4, 6])),
            "setup_cost": int(rng.integers(5, 120)),
            "holding_cost": rng.integers(1, 4, periods).tolist(),
            "unit_cost": rng.integers(0, 5, periods).tolist(),
        }
        for _ in range(products)
    ]
    return opt.FreightInstance(container_capacity=100, container_cost=400, products=rows)

"""Freight instances, solved by a dynamic programme over the stock of each product."""

import functools
import itertools
import math
from fractions import Fraction

import numpy as np

import opt
from tests.conformance.cases import INF, model
from tests.fuzzing.case import pick, ranked


def lumpy(rng):
    """Draw one product in whole units that pack badly, so that rounding decides the plan."""
    periods = int(rng.integers(5, 8))
    product = {
        "demand": rng.integers(1, 7, periods).tolist(),
        "volume": pick(rng, 2, 3, 5),
        "setup_cost": [pick(rng, 0, 0, 5)] * periods,
        "holding_cost": rng.integers(1, 7, periods).tolist(),
        "unit_cost": [0] * periods,
        "initial_stock": 0,
    }
    capacity, rate = int(rng.integers(6, 12)), int(rng.integers(20, 100))
    return {
        "container_capacity": capacity,
        "container_cost": [rate] * periods,
        "whole_units": True,
        "products": [product],
    }


def varied(rng):
    """Draw every field of an instance, in tiny numbers."""
    is_whole, count = bool(rng.random() < 0.6), pick(rng, 1, 1, 2, 2, 3)
    periods = int(rng.integers(1, (11, 6, 4)[count - 1]))
    largest = (6, 3, 2)[count - 1] if is_whole else (4, 2, 1)[count - 1]

    def costs(high):
        return pick(
            rng, [0] * periods, [int(rng.integers(high))] * periods, *rng.integers(0, high, (2, periods)).tolist()
        )

    def product():
        part = pick(rng, 1, 1, 1, 0.5) if is_whole else 1
        return {
            "demand": (rng.integers(0, largest + 1, periods) * part).tolist(),
            "volume": pick(rng, 0, 0.5, 1, 2, 3, 5, 7) if is_whole else pick(rng, 0, 1, 1, 2, 3),
            "setup_cost": costs(pick(rng, 4, 40)),
            "holding_cost": costs(7),
            "unit_cost": costs(6),
            "initial_stock": pick(rng, 0, 0, 0, 1, 4) * part,
        }

    fields = {"container_capacity": int(rng.integers(1, 13)), "container_cost": costs(pick(rng, 10, 100))}
    return fields | {"whole_units": is_whole, "products": [product() for _ in range(count)]}


def plans_of(data):
    """Return the two cheapest plans and the dearest that orders nothing needless, each with its cost.

    Continuous amounts are a flow of whole volumes, so some optimum orders whole multiples of 1 / volume.
    """
    products, periods = data["products"], len(data["container_cost"])
    grains = [1 if data["whole_units"] else Fraction(1, p["volume"] or 1) for p in products]

    @functools.cache
    def choices(i, t, ordered):
        """Each order of a product, in grains, with its cost and its volume."""
        product, grain = products[i], grains[i]
        due = Fraction(sum(product["demand"][: t + 1]) - product["initial_stock"])
        total = Fraction(sum(product["demand"]) - product["initial_stock"])
        least, most = (max(0, math.ceil(amount / grain) - ordered) for amount in (due, total))
        options = []
        for order in range(least, most + 1):
            cost = order * grain * product["unit_cost"][t] + (product["setup_cost"][t] if order else 0)
            cost += ((ordered + order) * grain - due) * product["holding_cost"][t]
            options.append((order, float(cost), float(order * grain * product["volume"])))
        return options

    @functools.cache
    def onward(t, ordered):
        if t == periods:
            return [(0.0, ())]
        plans = {}
        for choice in itertools.product(*(choices(i, t, own) for i, own in enumerate(ordered))):
            orders, costs, volumes = zip(*choice, strict=True)
            cost = sum(costs) + math.ceil(sum(volumes) / data["container_capacity"]) * data["container_cost"][t]
            for later, plan in onward(t + 1, tuple(map(sum, zip(ordered, orders, strict=True)))):
                plans[round(cost + later, 9)] = (orders, *plan)
        plans = sorted(plans.items())
        return plans[:2] + plans[2:][-1:]

    sizes = np.array(grains, float)[:, None]
    return [(cost, sizes * np.transpose(plan)) for cost, plan in onward(0, (0,) * len(products))]


def freight(rng):
    """Draw a case, which a third of the time is in awkward units of money, volume and product."""
    data = pick(rng, lumpy, varied, varied)(rng)
    plans, is_awkward = plans_of(data), rng.random() < 1 / 3
    money = 10.0 ** rng.integers(-6, 8) if is_awkward else 1.0
    room = 2.0 ** rng.integers(-20, 21) if is_awkward else 1.0
    units = np.ones(len(data["products"]))
    if is_awkward and not data["whole_units"]:
        units = 10.0 ** rng.integers(-1, 8, len(units))
    products = [
        {
            "demand": np.multiply(product["demand"], unit),
            "volume": product["volume"] * room / unit,
            "setup_cost": np.multiply(product["setup_cost"], money),
            "holding_cost": np.multiply(product["holding_cost"], money / unit),
            "unit_cost": np.multiply(product["unit_cost"], money / unit),
            "initial_stock": product["initial_stock"] * unit,
        }
        for product, unit in zip(data["products"], units, strict=True)
    ]
    instance = opt.FreightInstance(
        container_capacity=data["container_capacity"] * room,
        container_cost=np.multiply(data["container_cost"], money),
        whole_units=data["whole_units"],
        products=products,
    )
    plans = [(cost * money, {"orders": orders * units[:, None]}) for cost, orders in plans]
    return ranked(instance, plans, leeway=0.01 * money)  # the checker forgives a millionth of each unit and container


def freight_as_a_model(rng):
    """Draw a user's own MILP of one product, whose continuous stock can only take whole values."""
    data = lumpy(rng)
    (product,), periods = data["products"], len(data["container_cost"])
    demand, one, zero = np.array(product["demand"]), np.eye(periods), np.zeros((periods, periods))
    capacity, sums = data["container_capacity"], np.tril(np.ones((periods, periods)))
    is_stock_whole, unit = rng.random() < 0.1, pick(rng, 1, 1, 100 / capacity)
    rows = [  # over orders, setups, stock, containers and the containers so far
        ([one, zero, np.eye(periods, k=-1) - one, zero, zero], demand, demand),
        ([unit * product["volume"] * one, zero, zero, -unit * capacity * one, zero], -INF, pick(rng, 0, 1e-6, 1e-4)),
        ([one, -np.diag(demand @ sums), zero, zero, zero], -INF, 0),
        ([zero, zero, zero, one, np.eye(periods, k=-1) - one], 0, 0),
    ]
    if rng.random() < 0.7:  # the room so far holds all that was due or is in stock
        rows.append(
            ([zero, zero, -product["volume"] * one, zero, capacity * one], product["volume"] * sums @ demand, INF)
        )
    matrix = np.block([blocks for blocks, _, _ in rows])
    lower, upper = (np.concatenate([np.broadcast_to(row[side], periods) for row in rows]) for side in (1, 2))
    cost = np.concatenate([zero[0], product["setup_cost"], product["holding_cost"], data["container_cost"], zero[0]])
    most = np.repeat([pick(rng, INF, demand.sum()), 1, pick(rng, INF, demand.sum()), 99, 999], periods)
    is_integer = np.repeat([True, True, is_stock_whole, True, True], periods)
    instance = model(cost, matrix, lower, upper, 0, most, is_integer)

    def solution_of(plan):
        (orders,) = plan
        containers = np.ceil(product["volume"] * orders / capacity)
        values = np.concatenate([orders, orders > 0, (orders - demand).cumsum(), containers, containers.cumsum()])
        return {"values": dict(zip(instance.variables.names, values.tolist(), strict=True))}

    return ranked(instance, plans_of(data), solution_of)

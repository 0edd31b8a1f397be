"""The eight costs of one period (eqs. 16-23), without allocating. Revenue is the same for every plan."""

import math

import numpy as np

from formulations.arp_plan.plant import Plan, Plant
from formulations.kernel import kernel
from formulations.queueing import network

CLOSED = 1e-30  # stands in for 0 working hours


@kernel
def volume(plant: Plant, plan: Plan, t: int, p: int) -> float:
    units = 0.0
    for k in range(plan.timing.shape[2]):
        units += plan.timing[t, p, k] * plant.slots[t, p, k].demand
    return units


@kernel
def net_hours(plant: Plant, plan: Plan, t: int, m: int) -> float:
    return plan.shifts[t, m] * plant.calendar[t, m].shift + plan.overtime[t, m] - plant.calendar[t, m].maintenance


@kernel
def set_hours(plant: Plant, plan: Plan, t: int, m: int, hours: float) -> None:
    """Algorithm 1: whole shifts and the rest as overtime, unless one more shift is no dearer."""
    resource, shift = plant.resources[m], plant.calendar[t, m].shift
    shifts = min(max(np.floor(hours / shift + 1e-9), 1.0), resource.max_shifts) if shift > 0 else 1.0
    overtime = max(0.0, hours - shifts * shift) if shift > 0 and shifts < resource.max_shifts else 0.0
    if overtime > 0 and resource.overtime_rate * overtime >= resource.regular_rate * shift:
        shifts, overtime = shifts + 1, 0.0
    plan.shifts[t, m], plan.overtime[t, m] = shifts, overtime


@kernel
def find_work(plant: Plant, plan: Plan, t: int) -> None:
    """Eq. 6, as the hours after maintenance at which the utilisation would be 1."""
    plan.work[t] = 0.0
    for p in range(len(plant.products)):
        units, per_lot = volume(plant, plan, t, p), 1 / plan.lots[t, p]
        for r in range(plant.products[p].first, plant.products[p].end):
            good = plan.routing[t, r] * units
            if good > 0:
                for o in range(plant.routes[r].first, plant.routes[r].end):
                    op = plant.operations[o]
                    plan.work[t, plant.layout.resource[o]] += good * op.units * (op.setup * per_lot + op.unit)
    for m in range(len(plant.resources)):
        plan.work[t, m] /= plant.resources[m].pace * plant.layout.servers[m]


@kernel
def batch_time(plant: Plant, o: int, lot: float) -> tuple[float, float]:
    """Its mean and variance (section 3.4)."""
    op, slower = plant.operations[o], plant.slowdown[plant.layout.resource[o]]
    variance = (op.setup_variance + lot * op.unit_variance) * slower * slower + lot * op.repair_variance * (slower - 1)
    return (op.setup + lot * op.unit) * slower, variance


@kernel
def release(plant: Plant, plan: Plan, t: int, p: int) -> None:
    """Put a product's batches on the network, and add its part of eq. 3."""
    product, layout, lot, units = plant.products[p], plant.layout, plan.lots[t, p], volume(plant, plan, t, p)
    if units == 0:
        return
    smoothing = 0.0  # eq. 2 over all due periods is 1 + gamma times this
    for k in range(plan.timing.shape[2]):
        kappa, slot = plan.timing[t, p, k], plant.slots[t, p, k]
        smoothing += kappa * kappa * slot.demand * (slot.arrival_scv / lot - 1)
    smoothing /= units
    for r in range(product.first, product.end):
        if plan.routing[t, r] == 0:
            continue
        route, batches = plant.routes[r], plan.routing[t, r] * units / (plant.hours[t] * lot)
        for o in range(route.first, route.end):
            time, variance = batch_time(plant, o, lot)
            network.add_stream(layout, plant.state, o, batches * plant.operations[o].units, time, variance)
        m, weight = layout.resource[route.first], batches * plant.operations[route.first].units
        for other in range(product.first, product.end):
            if other == r or (plant.by_tables and layout.resource[plant.routes[other].first] == m):
                scv = 1 + plan.routing[t, other] * smoothing
                plant.state.outside_scv[m] += weight * (1 if plant.by_tables else lot) * scv
        plant.outside_weight[m] += weight * (1 if plant.by_tables else lot)


@kernel
def find_queues(plant: Plant, plan: Plan, t: int) -> bool:
    """Return whether every resource can keep up."""
    layout, state = plant.layout, plant.state
    network.clear(state)
    for m in range(len(plant.resources)):
        plant.slowdown[m] = plant.hours[t] / max(CLOSED, net_hours(plant, plan, t, m) * plant.resources[m].pace)
        state.outside_scv[m] = plant.outside_weight[m] = 0.0
    for p in range(len(plant.products)):
        release(plant, plan, t, p)
    for m in layout.order:
        if state.arrivals[m] > 0 and net_hours(plant, plan, t, m) <= 0:
            state.work[m] += layout.servers[m]  # however little the work, it is an overload
    if not network.find_utilisation(layout, state):
        return False
    for m in layout.order:
        if plant.outside_weight[m] > 0:
            mean = state.outside_scv[m] / plant.outside_weight[m]
            state.outside_scv[m] = mean if plant.resources[m].starters == 1 else (1 + 2 * mean) / 3
    network.find_arrival_scvs(layout, state)
    network.find_waits(layout, state)
    network.find_wait_variances(layout, state)
    return True


@kernel
def product_cost(plant: Plant, plan: Plan, t: int, p: int) -> float:
    product, state, lot, units = plant.products[p], plant.state, plan.lots[t, p], volume(plant, plan, t, p)
    if units == 0:
        return 0.0
    cost = weight = first = second = scv = 0.0  # the last three are weighted sums over the routes
    bought = units
    for r in range(product.first, product.end):
        good = plan.routing[t, r] * units
        if good == 0:
            continue
        route = plant.routes[r]
        mean = variance = held = 0.0
        for o in range(route.first, route.end):
            m, (time, spread) = plant.layout.resource[o], batch_time(plant, o, lot)
            mean += state.wait[m] + time  # eq. 9
            variance += state.wait_variance[m] + spread
            held += plant.operations[o].holding_cost * state.wait[m]
        cost += good * (route.unit_cost + route.lot_cost / lot + held / plant.hours[t])  # eqs. 16, 17, 22 and 23
        bought, weight = bought - good, weight + good
        first, second, scv = first + good * mean, second + good * mean * mean, scv + good * variance / (mean * mean)

    if product.can_buy:
        cost += max(0.0, bought) * product.buying_cost  # eq. 18
        for k in range(plant.on_time + 1, plan.timing.shape[2]):
            bought -= plan.timing[t, p, k] * plant.slots[t, p, k].demand
        share, mean = max(0.0, bought) if weight > 0 else 1.0, product.buying_time  # eq. 13
        weight, scv = weight + share, scv + share * product.buying_scv
        first, second = first + share * mean, second + share * mean * mean
    mean = first / weight  # eq. 10
    spread = math.log(max(1.0, (second / (mean * mean) + scv) / weight)) if mean > 0 else 0.0  # eq. 11

    for k in range(plan.timing.shape[2]):
        slot = plant.slots[t, p, k]
        due = plan.timing[t, p, k] * slot.demand
        if due > 0:
            cost += due * (slot.cost + product.backorder_cost * chance_above(slot.allowed, mean, spread))  # eq. 20
    return cost


@kernel
def chance_above(hours: float, mean: float, spread: float) -> float:
    """Eq. 14, for a lognormal whose logarithm has the variance `spread`."""
    if spread == 0 or hours == np.inf:
        return 1.0 if mean > hours else 0.0
    return math.erfc((math.log(hours / mean) + spread / 2) / math.sqrt(2 * spread)) / 2


@kernel
def period_cost(plant: Plant, plan: Plan, t: int) -> float:
    """Infinite on an overload."""
    if not find_queues(plant, plan, t):
        return np.inf
    cost = 0.0
    for m in range(len(plant.resources)):  # eq. 19
        cost += plant.resources[m].regular_rate * plan.shifts[t, m] * plant.calendar[t, m].shift
        cost += plant.resources[m].overtime_rate * plan.overtime[t, m]
    for p in range(len(plant.products)):
        cost += product_cost(plant, plan, t, p)
    return cost

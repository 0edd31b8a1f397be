"""Classic MILPs, drawn at sizes that HiGHS does not finish in 20 s."""

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import quicksum


def _begun(name: str, seed: int) -> tuple[pyo.ConcreteModel, np.random.Generator]:
    model = pyo.ConcreteModel(name=f"{name}-{seed}")
    model.rows = pyo.ConstraintList()
    return model, np.random.default_rng(seed)


def _total(weights: np.ndarray, variable: pyo.Var) -> object:
    return quicksum(float(w) * v for w, v in zip(weights.ravel(), variable.values(), strict=True) if w)


def knapsack(seed: int, items: int = 250, resources: int = 20) -> pyo.ConcreteModel:
    """Multidimensional, with values that follow the weights."""
    m, rng = _begun("knapsack", seed)
    weights = rng.integers(1, 1000, (resources, items))
    m.take = pyo.Var(range(items), domain=pyo.Binary)
    for row in weights:
        m.rows.add(_total(row, m.take) <= int(row.sum() / 4))
    values = (weights.mean(axis=0) + 500 * rng.random(items)).round()
    m.value = pyo.Objective(expr=_total(values, m.take), sense=pyo.maximize)
    return m


def cover(seed: int, elements: int = 1500, sets: int = 2000) -> pyo.ConcreteModel:
    m, rng = _begun("cover", seed)
    m.use = pyo.Var(range(sets), domain=pyo.Binary)
    for _ in range(elements):
        m.rows.add(quicksum(m.use[j] for j in rng.choice(sets, 25, replace=False)) >= 1)
    m.cost = pyo.Objective(expr=_total(rng.integers(10, 50, sets), m.use))
    return m


def independent_set(seed: int, nodes: int = 1200, edges: int = 6000) -> pyo.ConcreteModel:
    m, rng = _begun("independent-set", seed)
    m.pick = pyo.Var(range(nodes), domain=pyo.Binary)
    for _ in range(edges):
        m.rows.add(quicksum(m.pick[j] for j in rng.choice(nodes, 2, replace=False)) <= 1)
    m.weight = pyo.Objective(expr=_total(rng.integers(50, 100, nodes), m.pick), sense=pyo.maximize)
    return m


def assignment(seed: int, agents: int = 15, jobs: int = 150) -> pyo.ConcreteModel:
    """Generalised, where the quicker agent is the dearer."""
    m, rng = _begun("assignment", seed)
    hours = rng.integers(1, 101, (agents, jobs))
    m.give = pyo.Var(range(agents), range(jobs), domain=pyo.Binary)
    for j in range(jobs):
        m.rows.add(quicksum(m.give[:, j]) == 1)
    for i, row in enumerate(hours.tolist()):
        m.rows.add(quicksum(h * m.give[i, j] for j, h in enumerate(row)) <= int(0.8 * sum(row) / agents))
    m.cost = pyo.Objective(expr=_total(111 - hours + rng.integers(-10, 11, hours.shape), m.give))
    return m


def transport(seed: int, ends: int = 35) -> pyo.ConcreteModel:
    """With a fixed charge on each lane."""
    m, rng = _begun("transport", seed)
    supply = rng.integers(5, 40, ends).tolist()
    demand = rng.multinomial(sum(supply), np.full(ends, 1 / ends)).tolist()
    m.flow = pyo.Var(range(ends), range(ends), domain=pyo.NonNegativeReals)
    m.open = pyo.Var(range(ends), range(ends), domain=pyo.Binary)
    for i in range(ends):
        m.rows.add(quicksum(m.flow[i, :]) == supply[i])
        m.rows.add(quicksum(m.flow[:, i]) == demand[i])
    for i, j in m.flow:
        m.rows.add(m.flow[i, j] <= min(supply[i], demand[j]) * m.open[i, j])
    m.cost = pyo.Objective(
        expr=_total(rng.integers(1, 8, ends**2), m.flow) + _total(rng.integers(200, 800, ends**2), m.open)
    )
    return m


def lot_sizing(seed: int, products: int = 25, periods: int = 24) -> pyo.ConcreteModel:
    """With setup times on one machine, and dear overtime."""
    m, rng = _begun("lot-sizing", seed)
    demand, setup_time = rng.integers(20, 180, (products, periods)).tolist(), rng.integers(20, 90, products).tolist()
    m.make = pyo.Var(range(products), range(periods), domain=pyo.NonNegativeReals)
    m.stock = pyo.Var(range(products), range(periods), domain=pyo.NonNegativeReals)
    m.setup = pyo.Var(range(products), range(periods), domain=pyo.Binary)
    m.overtime = pyo.Var(range(periods), domain=pyo.NonNegativeReals)
    for i, t in m.make:
        m.rows.add((m.stock[i, t - 1] if t else 0) + m.make[i, t] == demand[i][t] + m.stock[i, t])
        m.rows.add(m.make[i, t] <= sum(demand[i][t:]) * m.setup[i, t])
    for t in range(periods):
        load = quicksum(m.make[i, t] + setup_time[i] * m.setup[i, t] for i in range(products))
        m.rows.add(load <= 122 * products + m.overtime[t])
    setups, holding = (rng.integers(*span, products).repeat(periods) for span in ((200, 1000), (1, 6)))
    m.cost = pyo.Objective(expr=_total(setups, m.setup) + _total(holding, m.stock) + 30 * quicksum(m.overtime.values()))
    return m


def facilities(seed: int, sites: int = 40, customers: int = 150) -> pyo.ConcreteModel:
    """With capacities, and one source for each customer."""
    m, rng = _begun("facilities", seed)
    demand, capacity = rng.integers(5, 36, customers), rng.integers(100, 350, sites)
    distance = np.linalg.norm(rng.random((sites, 1, 2)) - rng.random((customers, 2)), axis=2)
    m.open = pyo.Var(range(sites), domain=pyo.Binary)
    m.serve = pyo.Var(range(sites), range(customers), domain=pyo.Binary)
    for j in range(customers):
        m.rows.add(quicksum(m.serve[:, j]) == 1)
    for i in range(sites):
        m.rows.add(quicksum(int(d) * m.serve[i, j] for j, d in enumerate(demand)) <= int(capacity[i]) * m.open[i])
    fixed = (rng.uniform(100, 110, sites) * np.sqrt(capacity) + rng.uniform(0, 90, sites)).round()
    m.cost = pyo.Objective(expr=_total(fixed, m.open) + _total((10 * distance * demand).round(), m.serve))
    return m


def job_shop(seed: int, jobs: int = 12, machines: int = 10) -> pyo.ConcreteModel:
    m, rng = _begun("job-shop", seed)
    length = rng.integers(1, 100, (jobs, machines)).tolist()
    horizon, pairs = sum(map(sum, length)), [(a, b) for a in range(jobs) for b in range(a)]
    m.start, m.end = pyo.Var(range(jobs), range(machines), bounds=(0, horizon)), pyo.Var(bounds=(0, horizon))
    m.before = pyo.Var(pairs, range(machines), domain=pyo.Binary)
    for j in range(jobs):
        route = rng.permutation(machines).tolist()
        for k, after in zip(route, [*(m.start[j, k] for k in route[1:]), m.end], strict=True):
            m.rows.add(m.start[j, k] + length[j][k] <= after)
    for a, b, k in m.before:
        m.rows.add(m.start[a, k] + length[a][k] <= m.start[b, k] + horizon * (1 - m.before[a, b, k]))
        m.rows.add(m.start[b, k] + length[b][k] <= m.start[a, k] + horizon * m.before[a, b, k])
    m.makespan = pyo.Objective(expr=m.end)
    return m


FAMILIES = knapsack, cover, independent_set, assignment, transport, lot_sizing, facilities, job_shop

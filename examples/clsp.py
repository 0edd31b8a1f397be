"""Capacitated lot sizing with setup times, the model of Trigeiro, Thomas and McClain. A unit takes a unit of time.

lotbench generate clsp --plugin clsp.py --count 3 --output cases
lotbench solve cases/clsp-s1-0.json --plugin clsp.py
"""

import numpy as np
import pyomo.environ as pyo

import opt

TOLERANCE = 1e-6


class Plant(opt.Instance):
    capacity: float  # of each period
    demand: list[list[float]]  # [item][period]
    setup_cost: list[float]
    setup_time: list[float]
    holding_cost: list[float]


class Plan(opt.Solution):
    lots: list[list[float]]  # [item][period]


def check(plant, plan):
    if [len(row) for row in plan.lots] != [len(row) for row in plant.demand]:
        raise opt.InputError("lots: there should be one for each item and period")
    lots = np.array(plan.lots)
    stock, setups = (lots - plant.demand).cumsum(axis=1), lots > TOLERANCE
    overload = lots.sum(axis=0) + plant.setup_time @ setups - plant.capacity
    violations = [
        opt.Violation(rule, f"period {t + 1}", amount, f"is out by {amount:g}")
        for rule, amounts in {"sign": -lots.min(axis=0), "shortage": -stock.min(axis=0), "capacity": overload}.items()
        for t, amount in enumerate(amounts)
        if amount > TOLERANCE
    ]
    if violations:
        return opt.Verdict(False, violations=violations)
    costs = {"setups": (plant.setup_cost @ setups).sum(), "holding": (plant.holding_cost @ stock.clip(min=0)).sum()}
    return opt.Verdict(True, sum(costs.values()), costs)


def standard(plant):
    """A lot is at most what fits, and what is still needed."""
    items, periods = map(range, np.shape(plant.demand))
    model = pyo.ConcreteModel()
    model.lot = pyo.Var(items, periods, domain=pyo.NonNegativeReals)
    model.stock = pyo.Var(items, periods, domain=pyo.NonNegativeReals)
    model.setup = pyo.Var(items, periods, domain=pyo.Binary)
    model.rules = pyo.ConstraintList()
    for t in periods:
        model.rules.add(sum(model.lot[i, t] + plant.setup_time[i] * model.setup[i, t] for i in items) <= plant.capacity)
        for i in items:
            carried = model.stock[i, t - 1] if t else 0
            model.rules.add(carried + model.lot[i, t] == plant.demand[i][t] + model.stock[i, t])
            model.rules.add(model.lot[i, t] <= min(plant.capacity, sum(plant.demand[i][t:])) * model.setup[i, t])
    costs = (plant.setup_cost[i] * model.setup[i, t] + plant.holding_cost[i] * model.stock[i, t] for i, t in model.lot)
    model.cost = pyo.Objective(expr=sum(costs))

    def read(model):
        return Plan(lots=[[model.lot[i, t].value * model.setup[i, t].value for t in periods] for i in items])

    def write(model, plan):  # the solver works out what this leaves unset
        for (i, t), lot in np.ndenumerate(plan.lots):
            model.setup[i, t] = int(lot > TOLERANCE)

    return model, read, write


def transport(plant):
    """The same, with each lot split by the period that it serves, which gives a far better bound."""
    model, read, write = standard(plant)
    periods = range(len(plant.demand[0]))
    model.part = pyo.Var([(i, s, t) for i, s in model.lot for t in periods[s:]], domain=pyo.NonNegativeReals)
    for i, t in model.lot:
        model.rules.add(model.lot[i, t] == sum(model.part[i, t, later] for later in periods[t:]))
        model.rules.add(plant.demand[i][t] == sum(model.part[i, s, t] for s in range(t + 1)))
    for i, s, t in model.part:
        model.rules.add(model.part[i, s, t] <= plant.demand[i][t] * model.setup[i, s])
    return model, read, write


def with_cuts(plant):
    """The standard model with the (l, S) inequalities of Barany, Van Roy and Wolsey, which are too many to list."""

    def cuts(model):
        """What a lot makes beyond the demand up to l is still in stock then. S has the lots that break that most."""
        for i, last in model.lot:
            beyond = [model.lot[i, t] - sum(plant.demand[i][t : last + 1]) * model.setup[i, t] for t in range(last + 1)]
            if chosen := [term for term in beyond if pyo.value(term) > 0]:
                yield sum(chosen) <= model.stock[i, last]

    return opt.Formulation(*standard(plant), cuts=cuts)


def backward(plant, run):
    """From the last period back, make what has become dear to hold and fits; the best of many random thresholds."""
    demand = np.array(plant.demand)
    for _ in range(run.params.get("tries", 300)):
        lots, waiting = np.zeros_like(demand), np.zeros(len(demand))
        patience = run.rng.random() * run.rng.random(len(demand)) * plant.setup_cost
        for t in reversed(range(demand.shape[1])):
            waiting, room = waiting + demand[:, t], plant.capacity
            for i in np.argsort(-waiting * plant.holding_cost):
                is_due = waiting[i] * plant.holding_cost[i] > (patience[i] if t else 0)
                if is_due and room > plant.setup_time[i]:
                    lots[i, t] = min(waiting[i], room - plant.setup_time[i])
                    waiting[i], room = waiting[i] - lots[i, t], room - lots[i, t] - plant.setup_time[i]
        if not waiting.any():
            run.report(Plan(lots=lots.tolist()))
        if not run.time_left():
            break


def draw(rng, items=6, periods=10, load=0.9):
    """`load` is the most of the capacity so far that making each demand as it comes would have taken."""
    demand = rng.integers(20, 180, (items, periods))
    demand[:, :3] *= rng.random((items, min(3, periods))) < 0.6  # a slow start, so that stock can be built
    setup_time = rng.integers(10, 50, items)
    hours_so_far = (demand.sum(axis=0) + setup_time @ (demand > 0)).cumsum()
    return Plant(
        capacity=round((hours_so_far / np.arange(1, periods + 1)).max() / load),
        demand=demand.tolist(),
        setup_cost=rng.integers(200, 1000, items).tolist(),
        setup_time=setup_time.tolist(),
        holding_cost=rng.integers(1, 5, items).tolist(),
    )


CLSP = opt.Problem(
    name="clsp",
    summary="Size the lots of items that share a machine with setup times",
    instance_type=Plant,
    solution_type=Plan,
    checker=check,
    formulations={"transport": transport, "standard": standard, "cuts": with_cuts},
    methods={"backward": backward},
    generator=draw,
)

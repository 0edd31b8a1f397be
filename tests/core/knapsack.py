"""A user's problem, which maximises and whose types hold lists. Tests copy this file, and break it in many ways."""

import pyomo.environ as pyo

import opt


class Knapsack(opt.Instance):
    capacity: int
    weights: list[int]
    values: list[int]


class Packing(opt.Solution):
    chosen: list[bool]


def check(instance, solution):
    over = sum(w for w, x in zip(instance.weights, solution.chosen, strict=True) if x) - instance.capacity
    if over > 0:
        return opt.Verdict(False, violations=[opt.Violation("capacity", "the sack", over, "too heavy")])
    return opt.Verdict(True, sum(v for v, x in zip(instance.values, solution.chosen, strict=True) if x))


def milp(instance):
    model, items = pyo.ConcreteModel(), range(len(instance.weights))
    model.x = pyo.Var(items, domain=pyo.Binary)
    model.fits = pyo.Constraint(expr=sum(instance.weights[i] * model.x[i] for i in items) <= instance.capacity)
    model.value = pyo.Objective(expr=sum(instance.values[i] * model.x[i] for i in items), sense=pyo.maximize)
    return model, lambda model: Packing(chosen=[model.x[i].value > 0.5 for i in items])


def greedy(instance, run):
    """Each in turn, if it fits."""
    room, chosen = instance.capacity, []
    for weight in instance.weights:
        chosen.append(weight <= room)
        room -= weight * chosen[-1]
    return Packing(chosen=chosen)


def draw(rng, items=8):
    return {"capacity": 10 * items, "weights": rng.integers(0, 40, items), "values": rng.integers(0, 99, items)}


KNAPSACK = opt.Problem(
    name="knapsack",
    instance_type=Knapsack,
    solution_type=Packing,
    checker=check,
    maximise=True,
    formulations={"plain": milp},
    methods={"greedy": greedy},
    generator=draw,
)

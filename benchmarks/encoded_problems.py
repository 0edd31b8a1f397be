"""Problems of different kinds for the metaheuristics, each with a way to its optimum that uses none of them."""

import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import opt

sys.path.append(str(Path(__file__).parents[1] / "examples"))
import jobshop
import tsp


class Point(opt.Solution):
    x: list[float]


def point(x):
    return {"x": x.tolist()}


def refusal(rule: str) -> opt.Verdict:
    return opt.Verdict(False, violations=[opt.Violation(rule, "x", 1, "is broken")])


class Assignment(opt.Instance):
    flows: list[list[int]]
    distances: list[list[int]]


def check_assignment(case: Assignment, solution: Point) -> opt.Verdict:
    if sorted(places := [int(each) for each in solution.x]) != list(range(len(case.flows))):
        return refusal("permutation")
    return opt.Verdict(True, int((np.array(case.flows) * np.array(case.distances)[np.ix_(places, places)]).sum()))


def traffic(places, data):
    (flows, distances), total = data, 0
    for i in range(len(places)):
        for j in range(len(places)):
            total += flows[i, j] * distances[places[i], places[j]]
    return total


def draw_assignment(rng, size=25):
    flows, spots = (
        np.triu(rng.integers(10, size=(size, size)) * (rng.random((size, size)) < 0.6), 1),
        rng.integers(20, size=(size, 2)),
    )
    return Assignment(flows=(flows + flows.T).tolist(), distances=np.abs(spots[:, None] - spots).sum(2).tolist())


class Knapsack(opt.Instance):
    values: list[int]
    weights: list[list[int]]  # [resource][item]
    capacities: list[int]
    copies: int = 1


def check_knapsack(case: Knapsack, solution: Point) -> opt.Verdict:
    x = np.array(solution.x)
    is_feasible = (np.array(case.weights) @ x <= case.capacities).all() and set(x) <= set(range(case.copies + 1))
    return opt.Verdict(True, x @ case.values) if is_feasible else refusal("capacity")


def worth(x, data):
    (values, weights, capacities), total = data, 0
    for item in range(len(x)):
        total += values[item] * x[item]
    for resource in range(len(capacities)):
        load = 0
        for item in range(len(x)):
            load += weights[resource, item] * x[item]
        total -= 20 * max(0, load - capacities[resource])
    return total


def encode_knapsack(case: Knapsack) -> opt.Encoding:
    data = np.array(case.values), np.array(case.weights), np.array(case.capacities)
    bounds = {"lower": 0, "upper": case.copies} if case.copies > 1 else {}
    return opt.Encoding("integer" if bounds else "binary", len(case.values), worth, point, data, **bounds)


def knapsack_milp(case: Knapsack):
    model, items = pyo.ConcreteModel(), range(len(case.values))
    model.x, model.rows = pyo.Var(items, domain=pyo.Integers, bounds=(0, case.copies)), pyo.ConstraintList()
    model.worth = pyo.Objective(expr=sum(case.values[i] * model.x[i] for i in items), sense=pyo.maximize)
    for weights, capacity in zip(case.weights, case.capacities, strict=True):
        model.rows.add(sum(weights[i] * model.x[i] for i in items) <= capacity)

    def write(model, solution):
        model.x.set_values(dict(enumerate(solution.x)))

    return model, lambda model: {"x": [round(model.x[i].value) for i in items]}, write


def draw_knapsack(rng, items=60, resources=5, copies=1):
    """As Chu and Beasley draw theirs: a value grows with the item's weights."""
    weights = rng.integers(1, 1000, (resources, items))
    values, capacities = weights.sum(0) // resources + rng.integers(500, size=items), weights.sum(1) * copies // 4
    return Knapsack(values=values.tolist(), weights=weights.tolist(), capacities=capacities.tolist(), copies=copies)


class Rastrigin(opt.Instance):
    """Its least value is 100, at the centre."""

    centre: list[float]


def check_rastrigin(case: Rastrigin, solution: Point) -> opt.Verdict:
    z = np.array(solution.x) - case.centre
    return opt.Verdict(True, 100 + (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum())


def rastrigin(x, centre):
    total = 100.0
    for v in range(len(x)):
        total += (x[v] - centre[v]) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x[v] - centre[v]))
    return total


class Tsp(tsp.Cities):
    pass


def length(order, distances):
    total = distances[order[-1], order[0]]
    for k in range(1, len(order)):
        total += distances[order[k - 1], order[k]]
    return total


def encode_tsp(case: Tsp) -> opt.Encoding:
    distances = np.linalg.norm((points := np.array(case.points))[:, None] - points, axis=2)
    return opt.Encoding("permutation", len(points), length, lambda x: {"order": x.tolist()}, distances)


PROBLEMS = [
    jobshop.JOBSHOP,
    opt.Problem(
        name="qap",
        instance_type=Assignment,
        solution_type=Point,
        checker=check_assignment,
        generator=draw_assignment,
        encoding=lambda case: opt.Encoding(
            "permutation", len(case.flows), traffic, point, (np.array(case.flows), np.array(case.distances))
        ),
    ),
    opt.Problem(
        name="knapsack",
        instance_type=Knapsack,
        solution_type=Point,
        checker=check_knapsack,
        maximise=True,
        generator=draw_knapsack,
        formulations={"standard": knapsack_milp},
        encoding=encode_knapsack,
    ),
    opt.Problem(
        name="rastrigin",
        instance_type=Rastrigin,
        solution_type=Point,
        checker=check_rastrigin,
        generator=lambda rng, size=20: Rastrigin(centre=rng.uniform(-4, 4, size).tolist()),
        encoding=lambda case: opt.Encoding(
            "real", len(case.centre), rastrigin, point, np.array(case.centre), -5.12, 5.12
        ),
    ),
    opt.Problem(
        name="salesman",
        instance_type=Tsp,
        solution_type=tsp.Tour,
        checker=tsp.check,
        generator=lambda rng, cities=50: Tsp(points=rng.integers(1000, size=(cities, 2)).tolist()),
        formulations={"subtours": tsp.subtours},
        encoding=encode_tsp,
    ),
]
for problem in PROBLEMS:
    opt.register(problem)

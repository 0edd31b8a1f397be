"""The travelling salesman: lazy subtour constraints (Dantzig, Fulkerson and Johnson) against Miller, Tucker and Zemlin.

lotbench generate tsp --plugin tsp.py --output cases
lotbench solve cases/tsp-s1-0.json --plugin tsp.py --method scip --param formulation=subtours
"""

from itertools import permutations
from math import dist

import networkx as nx
import pyomo.environ as pyo

import opt


class Cities(opt.Instance):
    points: list[tuple[float, float]]


class Tour(opt.Solution):
    order: list[int]


def check(cities, tour):
    if sorted(tour.order) != list(range(len(cities.points))):
        return opt.Verdict(False, violations=[opt.Violation("visits", "the tour", 1, "should have each city once")])
    stops = [cities.points[city] for city in tour.order]
    return opt.Verdict(True, sum(map(dist, stops, stops[1:] + stops[:1])))


def assignment(cities):
    """Each city is left once and entered once, which still allows several small tours."""
    model, every = pyo.ConcreteModel(), range(len(cities.points))
    model.arc = pyo.Var(list(permutations(every, 2)), domain=pyo.Binary)
    model.leave = pyo.Constraint(every, rule=lambda _, i: sum(model.arc[i, j] for j in every if j != i) == 1)
    model.enter = pyo.Constraint(every, rule=lambda _, j: sum(model.arc[i, j] for i in every if i != j) == 1)
    model.length = pyo.Objective(
        expr=sum(dist(cities.points[i], cities.points[j]) * model.arc[i, j] for i, j in model.arc)
    )
    return model


def used(model):
    return nx.DiGraph([arc for arc, x in model.arc.items() if x.value > 1e-6])


def read(model):
    return Tour(order=list(nx.dfs_preorder_nodes(used(model), 0)))


def subtours(cities):
    def broken(model):
        """It suits a fractional point too. lotbench keeps only the constraints that are broken."""
        for part in nx.weakly_connected_components(used(model)):
            if len(part) < len(cities.points):
                yield sum(model.arc[arc] for arc in permutations(part, 2)) <= len(part) - 1

    return opt.Formulation(assignment(cities), read, lazy=broken, cuts=broken)


def mtz(cities):
    model, n = assignment(cities), len(cities.points)
    model.place = pyo.Var(range(1, n), bounds=(1, n - 1))
    later = list(permutations(range(1, n), 2))
    model.order = pyo.Constraint(later, rule=lambda m, i, j: m.place[i] - m.place[j] + n * m.arc[i, j] <= n - 1)
    return model, read


TSP = opt.Problem(
    name="tsp",
    instance_type=Cities,
    solution_type=Tour,
    checker=check,
    formulations={"subtours": subtours, "mtz": mtz},
    generator=lambda rng, cities=50: Cities(points=rng.integers(1000, size=(cities, 2)).tolist()),
)

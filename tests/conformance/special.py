"""Seeded models of each kind beyond a MILP, with optima that no solver had a part in."""

import functools
import itertools
import math

import numpy as np
import pyomo.environ as pyo

import opt
from tests.conformance import cases
from tests.conformance.exact import INFEASIBLE, UNBOUNDED, as_written, optimum_of


def with_limits(case, part, places, low, high, combine=False):
    """With the limits of those rows or variables replaced, or else narrowed."""
    data = case.to_dict()
    for side, value, pick in (("lower", low, max), ("upper", high, min)):
        limits = getattr(getattr(case, part), side).copy()
        limits[places] = [pick(value, old) if combine else value for old in limits[places]]
        data[part][side] = limits
    return opt.load(data)


def best_of(alternatives, maximise):
    optima = [optimum for each in alternatives if (optimum := optimum_of(each, as_written)) != INFEASIBLE]
    return INFEASIBLE if not optima else UNBOUNDED if UNBOUNDED in optima else (max if maximise else min)(optima)


def linear(rng, binaries=0):
    """With three continuous variables first, in two rows that a point fits."""
    matrix = rng.integers(-5, 6, (3, 3 + binaries)) * 10.0 ** rng.integers(-2, 3, (3, 1))
    level, cost = (
        matrix @ rng.integers(0, 2, 3 + binaries),
        rng.integers(-9, 10, 3 + binaries) * 10.0 ** rng.integers(-4, 4),
    )
    room = rng.choice([0, 3, 30, np.inf, np.inf], (2, 3)) * np.abs(matrix).max(axis=1) / 8
    room[1, np.isinf(room).all(axis=0)] = 1
    lower, upper = (
        [*rng.choice([0, 0, -2.5, 0.5], 3), *[0] * binaries],
        [*rng.choice([4, 7.5, 1000], 3), *[1] * binaries],
    )
    return cases.model(
        cost, matrix, level - room[0], level + room[1], lower, upper, np.arange(3 + binaries) > 2, rng.random() < 0.5
    )


def sos(rng):
    case, kind, order = linear(rng), int(rng.integers(1, 3)), rng.permutation(3).tolist()
    others = ([*order[:k], *order[k + kind :]] for k in range(4 - kind))
    optimum = best_of((with_limits(case, "variables", own, 0, 0, combine=True) for own in others), case.maximise)
    return opt.load(case, overrides={"sos": [{"name": "set", "kind": kind, "variables": order}]}), optimum


def indicators(rng):
    case, values = linear(rng, binaries=2), rng.integers(0, 2, 2).tolist()

    def decided(choice):
        own = with_limits(case, "constraints", [k for k in (0, 1) if choice[k] != values[k]], -np.inf, np.inf)
        return functools.reduce(
            lambda own, k: with_limits(own, "variables", [3 + k], choice[k], choice[k]), (0, 1), own
        )

    given = [{"row": k, "variable": 3 + k, "value": values[k]} for k in (0, 1)]
    optimum = best_of(map(decided, itertools.product((0, 1), repeat=2)), case.maximise)
    return opt.load(case, overrides={"indicators": given}), optimum


def semicontinuous(rng):
    low, high = [(1.5, 6), (2, np.inf), (-4, -1), (0.25, 1e6)][rng.integers(4)]
    case = with_limits(linear(rng), "variables", [0], low, high)
    optimum = best_of([case, with_limits(case, "variables", [0], 0, 0)], case.maximise)
    return opt.load(case, overrides={"semicontinuous": [0]}), optimum


def enumerated(rng, function):
    """In three integer variables. `function(x, module)` gives an objective and a quantity that has a limit."""
    sense, unit = rng.choice([1, -1]), 10.0 ** rng.integers(-4, 5)
    points = [function(x, math) for x in itertools.product(range(1, 6), repeat=3)]
    limit = np.median([level for _, level in points]) + 0.0123
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), domain=pyo.Integers, bounds=(1, 5))
    objective, level = function(list(model.x.values()), pyo)
    model.rule, model.goal = pyo.Constraint(expr=level <= limit), pyo.Objective(expr=unit * objective, sense=int(sense))
    return opt.load(model), sense * min(sense * unit * value for value, level in points if level <= limit)


def quadratic(rng):
    q, r = rng.integers(-5, 6, (2, 3, 3)).tolist()
    pairs = list(itertools.product(range(3), repeat=2))
    return enumerated(rng, lambda x, _: [sum(m[i][j] * x[i] * (x[j] - 1.5) for i, j in pairs) for m in (q, r)])


def nonlinear(rng):
    a, b, c = rng.uniform(0.3, 2, 3).tolist()

    def function(x, f):
        objective = a * f.sin(x[0] * x[1]) + f.log(x[2]) * abs(x[0] - 2.5) - x[1] ** b / x[2] + f.tanh(x[0] - c * x[2])
        return objective, f.exp(x[0] / 3) - c * f.sqrt(x[1] * x[2]) + f.log10(x[1]) + 2 ** x[2] / 9

    return enumerated(rng, function)


def continuous(rng):
    """The nearest point of a ball to one outside it, with no bound on any variable."""
    centre, radius, unit = (
        rng.uniform(2, 9, 3) * rng.choice([-1, 1], 3),
        rng.uniform(0.5, 3),
        10.0 ** rng.integers(-3, 4),
    )
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3))
    model.ball = pyo.Constraint(expr=sum(x**2 for x in model.x.values()) <= radius**2)
    model.goal = pyo.Objective(expr=unit * sum((model.x[j] - centre[j]) ** 2 for j in range(3)))
    return opt.load(model), unit * (np.linalg.norm(centre) - radius) ** 2


FAMILIES = sos, indicators, semicontinuous, quadratic, nonlinear, continuous


@functools.cache
def drawn(seed):
    family = FAMILIES[seed % len(FAMILIES)]
    case, optimum = family(np.random.default_rng([seed, 28]))
    return case.model_copy(update={"name": f"{family.__name__}-{seed}"}), optimum

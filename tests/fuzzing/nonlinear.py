"""Nonlinear models, solved by trying every integer and a grid of each continuous variable.

A formula is a number, the name of a variable, or a function's name and its operands. A grid may miss the optimum, but
each of its solutions still refutes a false bound.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

import opt
from tests.fuzzing.case import pick, ranked

FUNCTIONS = {
    "plus": np.add,
    "times": np.multiply,
    "divide": np.divide,
    "power": np.power,
    "min": np.minimum,
    "max": np.maximum,
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}


class Variable(NamedTuple):
    lower: float
    upper: float
    is_integer: bool
    also: tuple = ()  # values to try beside the grid

    def grid(self):
        lower, upper = max(self.lower, -100), min(self.upper, 200)
        if self.is_integer:
            return np.arange(lower, upper + 1.0)
        return np.append(np.linspace(lower, upper, 193), self.also)


class Draft(NamedTuple):
    variables: dict
    objective: tuple
    rows: tuple = ()  # each a lower limit, a formula and an upper limit
    sense: int = 1
    planted: tuple = ()  # the only points to try, in place of a grid


SMALL, BINARY = Variable(-3, 3, True), Variable(0, 1, True)


def total(*terms):
    return functools.reduce(lambda a, b: ("plus", a, b), terms)


def half(rng, most=10):
    """Draw a multiple of a half, with which polynomials of integers are exact."""
    return int(rng.integers(-most, most + 1)) / 2


def polynomial(rng):
    products = ["x", "y", ("power", "x", 2), ("power", "y", 2), ("times", "x", "y")]
    chosen = rng.choice(len(products), rng.integers(1, 5), replace=False)
    return total(half(rng), *(("times", half(rng) or 1.0, products[k]) for k in chosen))


def small_variables(rng):
    return {name: pick(rng, SMALL, SMALL, SMALL, Variable(0, 6, True), Variable(-3, 3, False)) for name in "xy"}


def domains(rng):
    """Draw a function that is undefined on a part of the box, in the objective or in a row."""
    inner = polynomial(rng)
    powers = [("power", inner, exponent) for exponent in (0.25, 1.5, -0.5, -1)]
    partial = pick(rng, ("sqrt", inner), ("sqrt", inner), ("log", inner), ("log", inner), ("log10", inner), *powers)
    if rng.random() < 0.6:
        objective = pick(rng, partial, partial, total(partial, polynomial(rng)))
        return Draft(small_variables(rng), objective, sense=pick(rng, 1, 1, -1))
    limit = half(rng, 3) + 1.1
    row = pick(rng, (-math.inf, partial, limit), (limit, partial, math.inf))
    return Draft(small_variables(rng), polynomial(rng), (row,))


def any_formula(rng, depth):
    if depth == 0:
        return pick(rng, "x", "y", total("x", half(rng)), ("times", half(rng, 4) or 1.0, "y"), polynomial(rng))
    name, first = pick(rng, "plus", "times", *FUNCTIONS), any_formula(rng, depth - 1)
    if name == "power":
        return pick(rng, (name, first, pick(rng, 2, 3, 4, 0.5, 2.5, -2)), (name, pick(rng, 0.5, 2), first))
    if FUNCTIONS[name].nin == 2:
        return name, first, any_formula(rng, int(rng.integers(depth)))
    return name, first


def any_functions(rng):
    objective = total(any_formula(rng, pick(rng, 1, 2)), ("times", half(rng, 2), pick(rng, "x", "y")))
    rows = [(-math.inf, any_formula(rng, pick(rng, 1, 2)), half(rng) + 1.1) for _ in range(pick(rng, 0, 1, 1, 2))]
    return Draft({"x": SMALL, "y": pick(rng, SMALL, BINARY, Variable(1, 5, True))}, objective, rows, pick(rng, 1, -1))


def huge_parts(rng):
    """Draw a mild function that has a part which can pass 1e20."""
    reach = pick(rng, 5, 10, 15, 40, 100)
    target = int(rng.integers(reach))
    x = Variable(pick(rng, 0, -reach), pick(rng, reach, reach, math.inf), pick(rng, True, True, False), (target,))
    logistic = ("divide", 1, total(1, ("exp", pick(rng, "x", ("times", -1, "x")))))
    mild = pick(rng, ("tanh", "x"), ("tanh", "x"), logistic, ("log", total(1, ("exp", "x"))), ("log", ("cosh", "x")))
    if rng.random() < 0.6:
        return Draft({"x": x}, total(("power", total("x", -target), 2), mild))
    return Draft({"x": x}, "x", [(target - 0.5, total("x", ("times", 0.25, mild)), math.inf)])


def near_a_pole(rng):
    """Draw a row that only a tiny or a huge x can meet, and which a binary may switch off."""
    is_huge = rng.random() < 0.2
    planted = 10.0 ** int(rng.integers(1, 31) if is_huge else -rng.integers(1, 16))
    x = Variable(1, math.inf, False, (planted,)) if is_huge else Variable(0, 1, False, (planted,))
    function = pick(rng, ("log", "x"), ("power", "x", 0.1), *[("sqrt", "x"), ("power", "x", -0.25)] * (not is_huge))
    level = float(value_of(function, {"x": planted}))
    body = total(function, ("times", -level, "y"))
    below, above = pick(rng, (0, 0), (0, math.inf) if is_huge or level > 1 else (-math.inf, 0))
    objective = total(("times", -5, "y"), ("times", pick(rng, 0, -1) * (not is_huge), "x"))
    return Draft({"x": x, "y": pick(rng, BINARY, Variable(1, 1, True))}, objective, [(below, body, above)])


def curve_fit(rng):
    """Draw a least-squares fit of a peak's height and place."""
    times = rng.choice(15, rng.integers(2, 5), replace=False).tolist()
    squares = []
    for time in times:
        peak = ("times", "x", ("exp", ("times", -1, ("power", total(time, ("times", -1, "y")), 2))))
        squares.append(("power", total(peak, -round(rng.uniform(0.1, 2), 1)), 2))
    place = Variable(0, pick(rng, 20, 100), False, tuple(np.arange(0, 15, 0.05)))
    return Draft({"x": Variable(0, pick(rng, 3, 10), True), "y": place}, total(*squares))


def equations(rng):
    """Draw equations in positive variables of many sizes, with a planted solution for each value of a binary."""
    names = list("abcd"[: rng.integers(2, 5)])
    sizes = 10.0 ** rng.integers(-3, 4, len(names))
    points = [dict(zip(names, (sizes * rng.uniform(1, 3, len(names))).tolist(), strict=True)) for _ in range(2)]

    def any_term():
        a, b, c = (("times", float(1 / sizes[k]), names[k]) for k in rng.integers(len(names), size=3))
        ratio = ("divide", total(a, 4, ("times", -1, c)), total(b, 5, ("times", -1, c)))
        powers = [("power", pick(rng, a, a[2]), exponent) for exponent in (0.5, 0.6, 2, -1)]
        return pick(rng, total(a, b), total(a, ("times", -2, b)), ("times", a, b), ratio, ("log", ratio), *powers)

    rows = []
    for _ in range(rng.integers(1, len(names) + 1)):
        term = any_term()
        off, on = (float(value_of(term, point)) for point in points)
        rows.append((0, total(term, ("times", -on, "y"), ("times", off, total("y", -1))), 0))
    highest = sizes * pick(rng, 3, 10, math.inf)
    variables = {name: Variable(0, high, False) for name, high in zip(names, highest.tolist(), strict=True)}
    planted = [[*point.values(), y] for y, point in enumerate(points)]
    return Draft(variables | {"y": BINARY}, ("times", pick(rng, 5, -5), "y"), rows, planted=planted)


@np.errstate(all="ignore")
def value_of(formula, point):
    """Evaluate a formula, with NaN wherever a part of it is undefined or overflows."""
    if not isinstance(formula, tuple):
        return point[formula] if isinstance(formula, str) else float(formula)
    name, *operands = formula
    value = FUNCTIONS[name](*(value_of(operand, point) for operand in operands))
    return np.where(np.isfinite(value), value, np.nan)


def instance_of(draft):
    names, steps = list(draft.variables), []

    @functools.cache
    def place_of(formula):
        if isinstance(formula, tuple):
            steps.append((formula[0], *map(place_of, formula[1:])))
        else:
            steps.append(("variable", names.index(formula)) if formula in names else ("number", float(formula)))
        return len(steps) - 1

    lower, upper, is_integer, _ = zip(*draft.variables.values(), strict=True)
    rows = {"names": [f"r{i}" for i in range(len(draft.rows))], "starts": [0] * (len(draft.rows) + 1)}
    rows |= {"lower": [row[0] for row in draft.rows], "upper": [row[2] for row in draft.rows]}
    terms = [(i, place_of(row[1])) for i, row in enumerate(draft.rows)]
    return opt.ModelInstance(
        maximise=draft.sense < 0,
        variables={"names": names, "lower": lower, "upper": upper, "integer": is_integer, "costs": [0] * len(names)},
        constraints=rows | {"variables": [], "coefficients": []},
        nonlinear={"objective": place_of(draft.objective), "constraints": terms, "steps": steps},
    )


def solved(family, rng):
    draft = family(rng)
    grid = itertools.product(*(variable.grid() for variable in draft.variables.values()))
    points = np.array(draft.planted or list(grid))
    columns = dict(zip(draft.variables, points.T, strict=True))
    objectives = value_of(draft.objective, columns)
    excess = np.where(np.isnan(objectives), math.inf, 0.0)
    for lower, formula, upper in draft.rows:
        level = value_of(formula, columns)
        excess = np.maximum(excess, np.nan_to_num(np.maximum(lower - level, level - upper), nan=math.inf))
    is_complete = all(each.is_integer and each.upper < math.inf for each in draft.variables.values())
    is_clear = is_complete and not np.any((excess > 0) & (excess < 1e-4))
    places = np.flatnonzero(excess == 0)

    def solution_of(place):
        return {"values": dict(zip(draft.variables, points[place].tolist(), strict=True))}

    plans = zip(objectives[places].tolist(), places.tolist(), strict=True)
    return ranked(instance_of(draft), plans, solution_of, sense=draft.sense, leeway=0.0 if is_clear else math.inf)

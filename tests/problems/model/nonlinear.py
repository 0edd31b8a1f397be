"""Constrained test problems with published optima, in Pyomo. `benchmarks/model.py` uses them too.

The g problems are numbered as in the CEC 2006 suite (Liang and others).
"""

import pyomo.environ as pyo


def boxed(*bounds, whole=()):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(bounds)), bounds=lambda _, j: bounds[j])
    for j in whole:
        model.x[j].domain = pyo.Integers
    model.rules = pyo.ConstraintList()
    return model, list(model.x.values())


def finished(model, objective, *rules, sense=pyo.minimize):
    model.objective = pyo.Objective(expr=objective, sense=sense)
    for rule in rules:
        model.rules.add(rule)
    return model


def g01():
    model, x = boxed(*[(0, 1)] * 9, *[(0, 100)] * 3, (0, 1))
    pairs = [2 * x[a] + 2 * x[b] + x[9 + a] + x[9 + b] <= 10 for a, b in ((0, 1), (0, 2), (1, 2))]
    links = [rule for k in range(3) for rule in (x[9 + k] <= 8 * x[k], x[9 + k] <= 2 * x[3 + 2 * k] + x[4 + 2 * k])]
    return finished(model, 5 * sum(v - v**2 for v in x[:4]) - sum(x[4:]), *pairs, *links)


def g04():
    model, (a, b, c, d, e) = boxed((78, 102), (33, 45), (27, 45), (27, 45), (27, 45))
    return finished(
        model,
        5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141,
        (0, 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e, 92),
        (90, 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2, 110),
        (20, 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d, 25),
    )


def g06():
    model, (a, b) = boxed((13, 100), (0, 100))
    rules = (a - 5) ** 2 + (b - 5) ** 2 >= 100, (a - 6) ** 2 + (b - 5) ** 2 <= 82.81
    return finished(model, (a - 10) ** 3 + (b - 20) ** 3, *rules)


def g07():
    model, (a, b, c, d, e, f, g, h, i, j) = boxed(*[(-10, 10)] * 10)
    first = a**2 + b**2 + a * b - 14 * a - 16 * b + (c - 10) ** 2 + 4 * (d - 5) ** 2 + (e - 3) ** 2
    return finished(
        model,
        first + 2 * (f - 1) ** 2 + 5 * g**2 + 7 * (h - 11) ** 2 + 2 * (i - 10) ** 2 + (j - 7) ** 2 + 45,
        4 * a + 5 * b - 3 * g + 9 * h <= 105,
        10 * a - 8 * b - 17 * g + 2 * h <= 0,
        -8 * a + 2 * b + 5 * i - 2 * j <= 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d <= 120,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d <= 40,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f <= 0,
        0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f <= 30,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j <= 0,
    )


def g08():
    model, (a, b) = boxed((0, 10), (0, 10))
    wave = pyo.sin(6.283185307179586 * a) ** 3 * pyo.sin(6.283185307179586 * b) / (a**3 * (a + b))
    return finished(model, wave, a**2 - b + 1 <= 0, 1 - a + (b - 4) ** 2 <= 0, sense=pyo.maximize)


def g09():
    model, (a, b, c, d, e, f, g) = boxed(*[(-10, 10)] * 7)
    first = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    return finished(
        model,
        first + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g,
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e <= 127,
        7 * a + 3 * b + 10 * c**2 + d - e <= 282,
        23 * a + b**2 + 6 * f**2 - 8 * g <= 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g <= 0,
    )


def g10():
    model, (a, b, c, d, e, f, g, h) = boxed((100, 10_000), *[(1000, 10_000)] * 2, *[(10, 1000)] * 5)
    return finished(
        model,
        a + b + c,
        0.0025 * (d + f) <= 1,
        0.0025 * (e + g - d) <= 1,
        0.01 * (h - e) <= 1,
        -a * f + 833.33252 * d + 100 * a <= 83333.333,
        -b * g + 1250 * e + b * d - 1250 * d <= 0,
        -c * h + 1250000 + c * e - 2500 * e <= 0,
    )


def g11():
    model, (a, b) = boxed((-1, 1), (-1, 1))
    return finished(model, a**2 + (b - 1) ** 2, b == a**2)


def g13():
    model, (a, b, c, d, e) = boxed(*[(-2.3, 2.3)] * 2, *[(-3.2, 3.2)] * 3)
    rules = a**2 + b**2 + c**2 + d**2 + e**2 == 10, b * c == 5 * d * e, a**3 + b**3 == -1
    return finished(model, pyo.exp(a * b * c * d * e), *rules)


def hs71():
    """Hock and Schittkowski's problem 71, whose equality is linear in no variable."""
    model, (a, b, c, d) = boxed(*[(1, 5)] * 4)
    return finished(model, a * d * (a + b + c) + c, a * b * c * d >= 25, a**2 + b**2 + c**2 + d**2 == 40)


def pressure_vessel():
    """Sandgren's, with plates in sixteenths of an inch."""
    model, (shell, head, radius, length) = boxed((1, 99), (1, 99), (10, 200), (10, 200), whole=(0, 1))
    s, h, pi = shell / 16, head / 16, 3.141592653589793
    return finished(
        model,
        0.6224 * s * radius * length + 1.7781 * h * radius**2 + 3.1661 * s**2 * length + 19.84 * s**2 * radius,
        s >= 0.0193 * radius,
        h >= 0.00954 * radius,
        pi * radius**2 * length + 4 / 3 * pi * radius**3 >= 1_296_000,
    )


OPTIMA = {
    g01: -15.0,
    g04: -30665.538672,
    g06: -6961.813876,
    g07: 24.306209,
    g08: 0.09582504,
    g09: 680.630057,
    g10: 7049.248021,
    g11: 0.75,
    g13: 0.0539498,  # with its equalities met exactly
    hs71: 17.0140173,
    pressure_vessel: 6059.714335,
}

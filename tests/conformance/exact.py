"""The optimum of a small model in exact arithmetic, by no solver: enumeration, and Fourier-Motzkin elimination."""

import itertools
import math
from fractions import Fraction

INFEASIBLE, UNBOUNDED = "infeasible", "unbounded"


def optimum_of(model, exactly=Fraction):
    """A fraction, or one of the two words. Every integer variable needs both bounds."""
    variables, sense = model.variables, -1 if model.maximise else 1
    integers = [j for j, is_integer in enumerate(variables.integer) if is_integer]
    others = [j for j in range(len(variables.names)) if j not in integers]
    costs, rows, best = (
        [sense * Fraction(cost) for cost in variables.costs],
        list(inequalities(model, exactly)),
        math.inf,
    )
    ranges = (range(math.ceil(variables.lower[j]), math.floor(variables.upper[j]) + 1) for j in integers)
    for choice in itertools.product(*ranges):
        # The last unknown is the objective, which is at least the cost.
        system = [
            ((*(row[j] for j in others), last), side - sum(row[j] * x for j, x in zip(integers, choice, strict=True)))
            for row, side, last in [*((row, side, 0) for row, side in rows), (costs, 0, -1)]
        ]
        best = min(best, least_of_last(system))
    if math.isinf(best):
        return INFEASIBLE if best > 0 else UNBOUNDED
    return sense * best + Fraction(model.constant)


def as_written(number):
    """Return a float as the decimal that it stands for. In binary, 0.2 + 0.3 would miss a limit of 0.5."""
    return Fraction(f"{number:.15g}")


def inequalities(model, exactly=Fraction):
    """Each finite limit of a row or a variable, as coefficients whose sum is at most a side."""
    variables, rows, count = model.variables, model.constraints, len(model.variables.names)
    matrix = [[0] * count for _ in rows.names]
    for i, j, coefficient in zip(rows.rows, rows.variables, rows.coefficients, strict=True):
        matrix[i][j] = exactly(coefficient)
    limited = [*zip(matrix, rows.lower, rows.upper, strict=True)]
    for j in range(count):
        if not variables.integer[j]:
            limited.append(([int(k == j) for k in range(count)], variables.lower[j], variables.upper[j]))
    for row, low, high in limited:
        yield from [([-a for a in row], -exactly(low))] if low > -math.inf else []
        yield from [(row, exactly(high))] if high < math.inf else []


def least_of_last(system):
    while system and len(system[0][0]) > 1:
        rising, falling = ([(a, b) for a, b in system if sign * a[0] > 0] for sign in (1, -1))
        rest = [(a[1:], b) for a, b in system if a[0] == 0]
        for (a, b), (c, d) in itertools.product(rising, falling):
            rest.append((tuple(p * -c[0] + q * a[0] for p, q in zip(a[1:], c[1:], strict=True)), b * -c[0] + d * a[0]))
        tightest = {}
        for a, b in rest:
            size = Fraction(max(map(abs, a)) or 1)
            key = tuple(p / size for p in a)
            tightest[key] = min(tightest.get(key, math.inf), b / size)
        system = list(tightest.items())
    if any(a[0] == 0 and b < 0 for a, b in system):
        return math.inf
    return max((b / a[0] for a, b in system if a[0] < 0), default=-math.inf)


def worst_excess(model, solution):
    """Of any row, exactly."""
    x = [Fraction(solution.values[name]) for name in model.variables.names]
    return max((sum(a * v for a, v in zip(row, x, strict=True)) - side for row, side in inequalities(model)), default=0)

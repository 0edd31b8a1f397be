"""The models that every solver is held to, and what counts as a false number."""

import functools
import itertools

import numpy as np
from scipy import sparse

import opt
from opt.solvers.backends import BACKENDS, REQUIRED
from tests.conformance.exact import INFEASIBLE, UNBOUNDED, optimum_of, worst_excess

SOLVERS = tuple(BACKENDS)
INF = np.inf


def model(cost, matrix, row_lower, row_upper, lower, upper, integer, maximise=False, constant=0.0, name="case"):
    """A single number stands for all rows, or all variables."""
    matrix = sparse.csr_array(np.array(matrix, float).reshape(-1, len(cost)))
    rows, columns = matrix.shape

    def each(values, count, kind=float):
        return np.broadcast_to(np.array(values, kind), count)

    variables = {"names": [f"x{j}" for j in range(columns)], "costs": each(cost, columns)}
    variables |= {"lower": each(lower, columns), "upper": each(upper, columns), "integer": each(integer, columns, bool)}
    constraints = {"names": [f"r{i}" for i in range(rows)], "lower": each(row_lower, rows)}
    constraints |= {"upper": each(row_upper, rows), "starts": matrix.indptr, "variables": matrix.indices}
    return opt.ModelInstance(
        name=name,
        maximise=bool(maximise),
        constant=float(constant),
        variables=variables,
        constraints=constraints | {"coefficients": matrix.data},
    )


def mixed(rng, integers=None):
    """Rows of every type round a point, which one in eight does not fit. A variable may lack either bound."""
    integers, reals, rows = rng.integers(1, 5) if integers is None else integers, rng.integers(0, 3), rng.integers(1, 5)
    reals += integers == 0
    count, is_integer = integers + reals, np.arange(integers + reals) < integers
    matrix = (
        rng.integers(-5, 6, (rows, count)) * (rng.random((rows, count)) < 0.8) * 2.0 ** rng.integers(-3, 4, (rows, 1))
    )
    level = matrix @ rng.integers(-1, 2, count) + (rng.random() < 0.125) * rng.integers(-20, 20, rows)
    below, above = rng.choice([0, 0.5, 3, INF, INF], (2, rows))
    lower = np.where(is_integer, -1, rng.choice([-2.5, -1, -INF], count))
    upper = np.where(is_integer, 1, rng.choice([1, 7.25, INF], count))
    cost = rng.integers(-30, 31, count) / rng.choice([1, 10, 7]) * 10.0 ** rng.choice([0, 0, 0, -6, -3, 3, 6])
    above[np.isinf(below) & np.isinf(above)] = 1
    return cost, matrix, level - below, level + above, lower, upper, is_integer


def linear(rng):
    return mixed(rng, integers=0)


def near_ties(rng, count=9):
    """Many choices cost the same but for a millionth, which is a solver's own tolerance."""
    weights = rng.integers(10, 60, count)
    cost = weights / 50 + rng.random(count) * rng.choice([1e-7, 3e-7, 1e-6])
    return cost, [weights], weights.sum() // 2, INF, 0, 1, True


def schedule(durations, weights, big_m):
    """Jobs on one machine, with a binary for the order of each pair. The objective is the weighted sum of starts."""
    jobs, pairs = len(durations), list(itertools.combinations(range(len(durations)), 2))
    matrix, sides = np.zeros((2 * len(pairs), jobs + len(pairs))), []
    for k, (i, j) in enumerate(pairs):
        matrix[2 * k, [i, j, jobs + k]] = 1, -1, big_m
        matrix[2 * k + 1, [j, i, jobs + k]] = 1, -1, -big_m
        sides += [big_m - durations[i], -durations[j]]
    is_integer = np.arange(matrix.shape[1]) >= jobs
    return [*weights, *[0] * len(pairs)], matrix, -INF, sides, 0, np.where(is_integer, 1, INF), is_integer


def disjunctive(rng):
    return schedule(rng.integers(1, 13, 3) / rng.choice([4, 10]), rng.integers(1, 6, 3), 10.0 ** rng.integers(2, 13))


def fixed_charge(rng):
    """Three sources of one demand, each of which has to be opened."""
    links = np.hstack([np.eye(3), -(10.0 ** rng.integers(2, 13)) * np.eye(3)])
    cost, most = [*rng.integers(1, 9, 3) / 2, *rng.integers(5, 60, 3)], rng.choice([8, 20, INF], 3)
    sides = [-INF] * 3 + [rng.integers(1, 90) / 4], [0, 0, 0, INF]
    return cost, [*links, [1, 1, 1, 0, 0, 0]], *sides, 0, [*most, 1, 1, 1], [False] * 3 + [True] * 3


def just_short(rng):
    """A budget of up to hundreds of millions, which is one unit short of a good choice."""
    weights, unit = rng.integers(50, 90, 7), 10.0 ** rng.integers(0, 7)
    return -weights - rng.integers(0, 4, 7), [weights * unit], -INF, weights[:3].sum() * unit - 1, 0, 1, True


FAMILIES = mixed, linear, near_ties, disjunctive, fixed_charge, just_short


@functools.cache
def drawn(seed):
    """A model in either sense, and its optimum. Its constant is 0, is large, or brings the optimum to 0 or near it."""
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    cost, *rest = family(rng)
    sense, name = rng.choice([1, -1]), f"{family.__name__}-{seed}"
    cost = sense * np.array(cost, float)
    if isinstance(optimum := optimum_of(plain := model(cost, *rest, sense < 0, name=name)), str):
        return plain, optimum
    constants = [
        0,
        1e8,
        -3e7,
        *([-float(optimum) + near for near in (0, 0, 1e-3, -1e-5)] if abs(optimum) < 1e4 else []),
    ]
    case = model(cost, *rest, sense < 0, constant := rng.choice(constants), name)
    return case, optimum + type(optimum)(constant)


def settings_for(seed):
    """Most runs are plain. Others stop at a gap, or are shuffled."""
    return [{}, {}, {}, {}, {"gap": 0.05}, {"gap": 0.5}, {"permute": True}][seed % 7]


def false_numbers(case, optimum, result):
    """All that is untrue in a result. A bound and an objective may each be off by a ten-millionth, or by 1e-9."""
    if not can_prove(result.method, case):  # so it may give less, but nothing false
        if result.status == "no_solution" or "does not solve an LP" in result.message:
            return
        if (optimum, result.status, result.bound) == (UNBOUNDED, "feasible", None):
            return
    if optimum in (INFEASIBLE, UNBOUNDED):
        if result.status != optimum or result.objective is not None or result.bound is not None:
            yield f"is {optimum}, but the result is {result}: {result.message}"
        return
    sense, optimum = -1 if case.maximise else 1, float(optimum)
    slack = max(1e-7 * abs(optimum), 1e-9)
    if result.status not in ("optimal", "feasible", "no_solution"):
        yield f"has the optimum {optimum}, but the result is {result}: {result.message}"
    bounds = [result.bound, result.solver and result.solver.root_bound, *(point.bound for point in result.trace)]
    for bound in bounds:
        if bound is not None and sense * (bound - optimum) > slack:
            yield f"the bound {bound} passes the optimum {optimum}"
    for objective in [result.objective, *(point.objective for point in result.trace)]:
        if objective is not None and sense * (optimum - objective) > slack:
            yield f"the objective {objective} beats the optimum {optimum}"
    if result.status == "optimal" and sense * (result.objective - optimum) > max(1e-6 * abs(optimum), 1e-9) * 1.01:
        yield f"{result.objective} is called optimal, but the optimum is {optimum}"
    is_plain = not (case.nonlinear or case.indicators or case.semicontinuous)
    if result.solution and is_plain and len(case.variables.names) < 20 and worst_excess(case, result.solution) > 1e-6:
        yield f"the solution breaks a row by {float(worst_excess(case, result.solution))}"


def can_prove(solver, case):
    return solver not in BACKENDS or BACKENDS[solver].takes_continuous or case.variables.integer.all()


def covering(seed=0, count=60, integer_share=0.95):
    """It takes every solver many nodes and several incumbents, and a second or so."""
    rng = np.random.default_rng([seed, 24])
    matrix = rng.integers(1, 30, (8, count)) * (rng.random((8, count)) < 0.4)
    cost = (matrix.sum(axis=0) * rng.uniform(0.8, 1.5, count) + 5).round(1)
    upper, is_integer = rng.choice([1, 4, INF], count), rng.random(count) < integer_share
    return cost, matrix, rng.integers(40, 200, 8), INF, 0, upper, is_integer


def market_split():
    """With a solution, which no solver finds in seconds (Cornuejols and Dawande's family)."""
    rng = np.random.default_rng(0)
    rows, hidden = rng.integers(0, 100, (8, 70)), rng.integers(0, 2, 70)
    case = model(np.ones(70), rows, rows @ hidden, rows @ hidden, 0, 1, True)
    return case, {"values": dict(zip(case.variables.names, hidden.astype(float).tolist(), strict=True))}


def packing(size=300):
    """An LP that takes hundreds of iterations, and in which 0 is a solution."""
    rng = np.random.default_rng(1)
    matrix = rng.integers(1, 100, (size, size)) * (rng.random((size, size)) < 0.04) + np.eye(size)
    return rng.integers(40, 60, size), matrix, -INF, rng.integers(900, 1100, size), 0, INF, False, True


@functools.cache
def why_missing(solver):
    """Some answer only where they are installed and have a licence."""
    if solver in REQUIRED or solver not in BACKENDS:
        return None
    try:
        result = opt.solve(model([1], [[1]], 1, INF, 0, 5, True), solver)
    except opt.InputError as error:
        return str(error)
    return result.message if result.status == "error" and "licen" in result.message.lower() else None

"""Nonlinear models on which a solver alone proves what is false, and those whose proofs must not be lost for that."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import exp, log, sqrt, tanh

import opt
from opt.core.budget import Budget
from opt.core.ledger import Ledger
from opt.core.lookup import problem_of
from opt.problems.model.verdicts import question_bound
from tests.problems.model.nonlinear import boxed, finished

SMALL, UNIT, BINARY, HUNDRED = (-3, 3, True), (0, 1, False), (0, 1, True), (0, 100, True)
READINGS = {3: 1.9, 4: 0.6, 11: 0.6, 12: 1.8}


def model_of(x, y, objective, rule=None):
    """Each variable is given by its bounds, and whether it is an integer."""
    model, variables = boxed(x[:2], y[:2], whole=[j for j, own in enumerate((x, y)) if own[2]])
    return finished(model, objective(*variables), *([rule(*variables)] if rule else []))


def curve_fit(x, y):
    return sum((x * exp(-((time - y) ** 2)) - seen) ** 2 for time, seen in READINGS.items())


PROVED = {
    "log's domain": (SMALL, SMALL, lambda x, y: log(2 * x**2 + 4.5 * x + 1 + x * y), None, math.log(0.5)),
    "sqrt's domain": (SMALL, SMALL, lambda x, y: sqrt(2.5 * y**2 + 4 * x - 1.5 * y + 3), None, 0),
    "a concave argument": (SMALL, SMALL, lambda x, y: sqrt(-(x**2) + 2.5 * x + 1.5 * y - 3.5), None, 0.5**0.5),
    "a curve fit": ((0, 10, True), (0, 100, False), curve_fit, None, 3.605959),
    "a steep root": (UNIT, BINARY, lambda x, y: -5 * y, lambda x, y: sqrt(x) == 0.001**0.5 * y, -5),
    "a logarithm that is maximised": (UNIT, UNIT, lambda x, y: -log(x) - log(y), lambda x, y: x + y <= 1, math.log(4)),
    "a concave cost": (UNIT, UNIT, lambda x, y: 2 * sqrt(x) + 3 * sqrt(y), lambda x, y: x + y >= 1, 2),
    "a concave gain": (UNIT, UNIT, lambda x, y: -3 * sqrt(x) - 4 * sqrt(y), lambda x, y: x + y <= 1, -5),
    "an entropy": (
        UNIT,
        UNIT,
        lambda x, y: 9 * x * log(x) + 9 * y * log(y),
        lambda x, y: x + y == 1,
        9 * math.log(0.5),
    ),
    "a lot size": ((0, None, False), BINARY, lambda x, y: 400 / x + x, None, 40),
    "a free quartic": ((None, None, False), BINARY, lambda x, y: x**4 - 2 * x**2 + y, None, -1),
    "a huge part that costs too much": (HUNDRED, BINARY, lambda x, y: (x - 3) ** 2 + tanh(x), None, math.tanh(3)),
}
WITHHELD = {
    "tanh": (HUNDRED, SMALL, lambda x, y: (x - 80) ** 2 + tanh(x), None, 1, "can pass 1e15"),
    "tanh in a row": (HUNDRED, SMALL, lambda x, y: x, lambda x, y: x * tanh(x) >= 50, 50, "can pass 1e15"),
    "a root near 0": (UNIT, SMALL, lambda x, y: x, lambda x, y: x**0.1 == 0.1, 1e-10, "a root's argument"),
    "a switched root": (UNIT, BINARY, lambda x, y: -y, lambda x, y: sqrt(x) == 1e-5 * y, -1, "a root's argument"),
    "a logarithm near 0": (UNIT, BINARY, lambda x, y: -x - 5 * y, lambda x, y: log(x) <= -25 * y, -5, "a logarithm's"),
    "a huge solution": ((1, None, False), SMALL, lambda x, y: 0 * x, lambda x, y: log(x) >= 50, 0, "can pass 1e15"),
}


@pytest.mark.parametrize("method", ["scip", "auto"])
@pytest.mark.parametrize("name", PROVED)
def test_the_true_optimum_is_proved(name, method):
    *parts, optimum = PROVED[name]
    result = opt.solve(model_of(*parts), method, time_limit=60)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=2e-6, abs=1e-7))


@pytest.mark.parametrize("name", WITHHELD)
def test_a_proof_that_cannot_be_trusted_is_withheld_with_the_reason(name):
    *parts, optimum, reason = WITHHELD[name]
    result = opt.solve(model_of(*parts), "scip", time_limit=60)
    assert result.status in ("feasible", "no_solution") and reason in result.message
    assert all(point.bound is None or point.bound <= optimum for point in (result, *result.trace))


def test_a_root_of_real_variables_reaches_the_edge_of_its_domain():
    real = (-3, 3, False)
    result = opt.solve(model_of(real, real, lambda x, y: sqrt(-(x**2) + 2.5 * x + 1.5 * y - 3.5)), time_limit=1)
    assert result.bound <= 0 <= result.objective < 1e-3


def test_a_model_without_a_solution_is_still_infeasible():
    assert opt.solve(model_of(UNIT, SMALL, lambda x, y: y, lambda x, y: log(x) + sqrt(y) >= 2)).status == "infeasible"


def test_the_descents_that_test_a_bound_move_integer_variables():
    instance = opt.load(model_of(HUNDRED, UNIT, lambda x, y: (x - 80) ** 2 + y**2))
    ledger = Ledger(problem_of(instance), instance, Budget(), 1)
    ledger.tighten(ledger.offer({"values": {"x[0]": 79.0}}), ledger.started)
    question_bound(ledger, instance)
    assert ledger.bound is None and "a local descent found a solution of" in ledger.result("any").message


@pytest.mark.parametrize(("name", "optimum"), [("MaxExpression", 1), ("MinExpression", -5)])
def test_pyomos_maxima_and_minima(name, optimum):
    from pyomo.core.expr import numeric_expr

    model, (x, y) = boxed((-5, 5), (2, 3))
    extreme = getattr(numeric_expr, name)((x, 2 - x))
    result = opt.solve(finished(model, extreme + y - 2, extreme <= 9 * y))
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    assert pyo.value(model.objective) == pytest.approx(optimum)


@pytest.mark.parametrize(("most", "least"), [(1000, 500), (400, 360)])
def test_a_part_that_overflows_within_tanh_hides_no_solution(most, least):
    model, (x,) = boxed((0, most))
    result = opt.solve(finished(model, x, x * tanh(x) >= least), time_limit=1)
    assert result.objective == pytest.approx(least) and (result.bound or 0) <= least


def test_waves_over_several_turns_against_enumeration():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        a, b, c, low, high = map(int, rng.integers([1, 1, 0, -9, 8], [4, 4, 6, 1, 26]))
        model, (x, y) = boxed((0, 6), (low, high), whole=[0, 1])

        def cost(x, y, a=a, b=b, c=c):
            return a * pyo.cos(b * x) + 2 * pyo.sin((c - x) * y)

        optimum = min(cost(i, j) for i in range(7) for j in range(low, high + 1))
        result = opt.solve(finished(model, cost(x, y)), "scip", time_limit=60)
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum)), seed

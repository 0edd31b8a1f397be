"""What is beyond a MILP, and an LP's duals, on every solver."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import opt
from tests.conformance import cases, special
from tests.conformance.test_solvers import on_continuous, solver  # noqa: F401

TAKES = {
    "scip": "sos indicators semicontinuous quadratic nonlinear continuous",
    "gurobi": "sos indicators semicontinuous quadratic continuous",
    "cplex": "sos indicators semicontinuous",
}


def test_each_kind_is_solved_or_refused_with_a_solver_that_can(solver):  # noqa: F811
    statuses = []
    for seed in range(36):
        case, optimum = special.drawn(seed)
        try:
            result = opt.solve(case, solver, time_limit=60, params={"permute": seed % 5 == 0})
        except opt.InputError as refusal:
            assert case.name.partition("-")[0] not in TAKES.get(solver, "").split() and "Use scip" in str(refusal)
            continue
        assert not list(cases.false_numbers(case, optimum, result)), case.name
        statuses.append(result.status)
    assert statuses and (solver == "cpsat" or statuses.count("feasible") <= 2)


def test_differential_evolution_keeps_each_kind():
    reached = []
    for case, optimum in (each for each in map(special.drawn, range(36)) if not isinstance(each[1], str)):
        result = opt.solve(case, "de", max_evaluations=20_000)
        assert not list(cases.false_numbers(case, optimum, result)), case.name
        reached.append(result.objective == pytest.approx(float(optimum), rel=1e-4, abs=1e-7))
    assert np.mean(reached) > 0.85


@pytest.mark.parametrize(
    ("overrides", "values", "rule"),
    [
        ({"sos": [{"name": "s", "kind": 1, "variables": [0, 1, 2]}]}, [2, 0.01, 0, 0], "sos"),
        ({"sos": [{"name": "s", "kind": 2, "variables": [0, 1, 2]}]}, [2, 0, -1, 0], "sos"),
        ({"sos": [{"name": "s", "kind": 2, "variables": [0, 2, 1]}]}, [2, 0, -1, 0], None),
        ({"indicators": [{"row": 0, "variable": 3}]}, [9, 9, 0, 0], None),
        ({"indicators": [{"row": 0, "variable": 3}]}, [9, 9, 0, 1], "constraint"),
        ({"indicators": [{"row": 0, "variable": 3, "value": 0}]}, [9, 9, 0, 0], "constraint"),
        ({"semicontinuous": [0]}, [0, 1, 0, 0], None),
        ({"semicontinuous": [0]}, [0.01, 1, 0, 0], "bound"),
        ({"semicontinuous": [0]}, [1.9, 1, 0, 0], "bound"),
    ],
)
def test_the_checker_tests_each_kind(overrides, values, rule):
    plain = cases.model([1] * 4, [[1, 1, 1, 0]], -np.inf, 5, [2, 0, -3, 0], [9, 9, 9, 1], [0, 0, 0, 1])
    solution = {"values": dict(zip(plain.variables.names, map(float, values), strict=True))}
    verdict = opt.check(opt.load(plain, overrides=overrides), solution)
    assert [each.rule for each in verdict.violations] == [rule] * bool(rule)
    assert rule or "warnings" not in verdict.breakdown


def free_model(objective, *rules):
    model = pyo.ConcreteModel()
    model.x, model.y, model.rules = pyo.Var(), pyo.Var(), pyo.ConstraintList()
    model.goal = pyo.Objective(expr=objective(model.x, model.y))
    for rule in rules:
        model.rules.add(rule(model.x, model.y))
    return model


@pytest.mark.parametrize("method", ["scip", "auto"])
def test_a_nonlinear_model_without_an_optimum_gets_no_bound(method):
    apart = free_model(lambda x, y: x, lambda x, y: x**2 + y**2 <= 1, lambda x, y: x + y >= 2, lambda x, y: x <= 9)
    result = opt.solve(apart, method)
    assert result.status == "infeasible" and result.message.endswith('"rules[1]", "rules[2]".')
    assert opt.solve(free_model(lambda x, y: x**2 - y), method).status == "unbounded"
    for objective in (lambda x, y: -(x**2), lambda x, y: -pyo.log(x), lambda x, y: x * y):
        result = opt.solve(free_model(objective), method, time_limit=0.5)
        assert result.bound is None and result.status in ("feasible", "no_solution", "error"), result


def test_a_square_whose_terms_cancel_gets_no_false_bound():
    """Sandgren's gear train. Expanded, the square gives SCIP a proof of 1.8e-8."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), domain=pyo.Integers, bounds=(12, 60))
    model.goal = pyo.Objective(expr=(1 / 6.931 - model.x[0] * model.x[1] / (model.x[2] * model.x[3])) ** 2)
    products = np.unique(np.outer(range(12, 61), range(12, 61)))
    optimum = ((1 / 6.931 - products[:, None] / products) ** 2).min()
    case = opt.load(model)
    for seed in (1, 2, 3):
        assert not list(cases.false_numbers(case, optimum, opt.solve(case, "scip", seed=seed, time_limit=1)))


def test_a_dual_is_the_slope_of_the_exact_optimum(solver, on_continuous):  # noqa: F811
    """At a kink it lies between the slopes on the two sides."""
    tested = 0
    for case, optimum in (cases.drawn(seed) for seed in range(1, 100, 6)):
        result = opt.solve(case, solver, params={"permute": tested % 3 == 0})
        if isinstance(optimum, str) or abs(case.constant) > 1e6:
            assert result.duals is None or not isinstance(optimum, str)
            continue
        for part, found in (("constraints", result.duals), ("variables", result.reduced_costs)):
            limits = getattr(case, part)
            for (k, name), step in itertools.product(enumerate(limits.names), (1 / 1024, -1 / 1024)):
                moved = special.with_limits(case, part, [k], limits.lower[k] + step, limits.upper[k] + step)
                if not isinstance(other := special.optimum_of(moved), str):
                    excess = (float(other - optimum) - found[name] * step) * (-1 if case.maximise else 1)
                    assert excess >= -1e-9 * np.abs(case.variables.costs).max(), (case.name, name)
                    tested += bool(found[name])
    assert tested > 20
    assert opt.solve("model/workshop", solver).duals is None


@pytest.mark.parametrize("big_m", [1, 1e9])
@pytest.mark.parametrize("kind", ["lazy", "cuts"])
def test_lazy_constraints_and_cuts_leave_the_optimum(solver, kind, big_m):  # noqa: F811
    """Rows that the model lacks, or implies. The last variable is in no other, and a big M needs a robust solve."""
    rng = np.random.default_rng(4)
    matrix, cost = rng.integers(-2, 9, (12, 6)), [*-rng.integers(1, 30, 5), 0]
    case = cases.model(cost, matrix, -np.inf, 21, 0, 3, True)
    points = np.array(list(itertools.product(range(4), repeat=6)))

    def formulation(instance):
        model = pyo.ConcreteModel()
        model.x, model.rules = pyo.Var(range(6), domain=pyo.Integers, bounds=(0, 3)), pyo.ConstraintList()
        x = list(model.x.values())
        model.goal = pyo.Objective(expr=sum(c * v for c, v in zip(cost[:5], x, strict=False)))
        for rule in [x[0] - big_m * x[1] <= 3, *(sum(row * x) <= 21 for row in matrix if kind == "cuts")]:
            model.rules.add(rule)

        def rows(model):
            return [sum(row // half * x) <= 21 // half for row in matrix for half in (1, 2)]

        return opt.Formulation(model, lambda model: {"values": {f"x{j}": x[j].value for j in range(6)}}, **{kind: rows})

    result = opt.solve(case, solver, time_limit=60, params={"formulation": formulation})
    assert (result.status, result.objective) == (
        "optimal",
        (points[(points @ matrix.T <= 21).all(axis=1)] @ cost).min(),
    )


@pytest.mark.parametrize("method", ["scip", "auto"])
@pytest.mark.parametrize(
    ("bounds", "objective", "rule", "optimum"),
    [
        ((-40, 0), lambda x, y: -x - y, lambda x, y: pyo.log(pyo.exp(x) + pyo.exp(y)) <= -30, 60 + np.log(4)),
        ((None, 0), lambda x, y: -x - y, lambda x, y: pyo.log(pyo.exp(x) + pyo.exp(y)) <= -30, 60 + np.log(4)),
        ((-40, -25), lambda x, y: pyo.exp(x) / (pyo.exp(x) + pyo.exp(y)), None, 1 / (1 + np.exp(15))),
        ((1e-10, 1), lambda x, y: -1 / x, None, -1e10),
        ((1e-12, 1), lambda x, y: pyo.log(x), None, np.log(1e-12)),
        ((0, 1), lambda x, y: -x, lambda x, y: pyo.log(x) <= -25, -np.exp(-25)),
        ((-1, 1), lambda x, y: 1 / x, None, -1e300),
        ((0, 1e12), lambda x, y: (y - 50) ** 2, lambda x, y: y <= 1e-10 * x, 0),
    ],
)
def test_what_a_solver_takes_for_0_gives_no_false_proof(method, bounds, objective, rule, optimum):
    model = free_model(objective, *[rule] * bool(rule))
    model.x.bounds = model.y.bounds = bounds
    result = opt.solve(model, method, time_limit=0.4)
    assert result.status != "infeasible" and (result.bound is None or result.bound <= optimum + 1e-7 * abs(optimum))
    assert result.bound is not None or "There is no" in result.message
    if method == "auto" and 1 < abs(optimum) < 100:
        assert result.objective == pytest.approx(optimum, rel=1e-3)


def test_an_infeasible_quadratic_model(solver):  # noqa: F811
    if "quadratic" in TAKES.get(solver, ""):
        assert opt.solve(free_model(lambda x, y: x, lambda x, y: x**2 + y**2 <= -1), solver).status == "infeasible"

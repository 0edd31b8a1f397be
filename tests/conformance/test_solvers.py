"""One set of cases for every solver, through `opt.solve` alone."""

import functools
import gc
import re
import time
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

import opt
from opt.core.budget import Budget
from opt.core.ledger import Ledger
from opt.core.lookup import problem_of
from opt.problems.model import verdicts
from opt.solvers.backends import BACKENDS
from opt.solving.choice import choose_method
from tests.conformance import cases
from tests.conformance.cases import INF, SOLVERS, false_numbers, model
from tests.conformance.exact import optimum_of

NODES = {
    "highs": {"mip_max_nodes": 1},
    "cbc": {"maxNodes": 1},
    "scip": {"limits/nodes": 1},
    "gurobi": {"NodeLimit": 1},
    "cplex": {"mip_limits_nodes": 1},
    "cpsat": {"max_deterministic_time": 0.02},
}
SOLUTIONS = {
    "highs": {"mip_max_improving_sols": 1},
    "cbc": {"maxSolutions": 1},
    "scip": {"limits/solutions": 1},
    "gurobi": {"SolutionLimit": 1},
    "cplex": {"mip_limits_solutions": 1},
    "cpsat": {"stop_after_first_solution": True},
}
ITERATIONS = {  # of primal simplex, whose objective is no bound, and then of dual simplex
    "highs": [{"simplex_iteration_limit": 40, "simplex_strategy": strategy} for strategy in (4, 1)],
    "cbc": [{"maxIterations": 40}],
    "scip": [{"lp/iterlim": 40, "limits/nodes": 1, "lp/initalgorithm": kind} for kind in "pd"],
    "gurobi": [{"IterationLimit": 40, "Method": method} for method in (0, 1)],
    "cplex": [{"simplex_limits_iterations": 40, "lpmethod": method} for method in (1, 2)],
}


@pytest.fixture(params=SOLVERS)
def solver(request):
    if reason := cases.why_missing(request.param):
        pytest.skip(reason)
    return request.param


@pytest.fixture
def on_continuous(solver):
    if not BACKENDS[solver].takes_continuous:
        pytest.skip(f"{solver} declares that it proves nothing of continuous variables")


def solved(case, solver, optimum, seconds=60, start=None, **params):
    result = opt.solve(case, solver, time_limit=seconds, start=start, params=params)
    assert not list(false_numbers(case, optimum, result)), case.name
    return result


def covering(solver, seed=0, count=60):
    return _covering(seed, count, 0.95 if BACKENDS[solver].takes_continuous else 1)


@functools.cache
def _covering(seed, count, integer_share):
    """With the optimum on which two solvers agree."""
    case = model(*cases.covering(seed, count, integer_share))
    first, second = (opt.solve(case, name, time_limit=300) for name in ("highs", "cbc"))
    assert (first.status, first.objective) == (second.status, pytest.approx(second.objective, rel=1e-8))
    return case, min(first.objective, second.objective)


def test_the_exact_arithmetic_by_hand():
    assert optimum_of(model([3, 2], [[1, 1], [1, -1]], -INF, [4.5, 1], 0, [3, INF], [True, False], True)) == 11
    assert optimum_of(model([1, 1], [[3, 1], [1, 3]], 1, INF, 0, INF, False)) == Fraction(1, 2)
    assert optimum_of(model([1, 1], [[2, 2]], 3, 3, 0, 5, True)) == "infeasible"
    assert optimum_of(model([1, -1], [[1, -1]], -INF, 1, 0, INF, False)) == "unbounded"


def test_seeded_models_against_exact_enumeration(solver):
    statuses = []
    for seed in range(84):
        (case, optimum), params = cases.drawn(seed), cases.settings_for(seed)
        result = solved(case, solver, optimum, **params)
        statuses += [result.status] * bool("gap" not in params and cases.can_prove(solver, case))
        assert result.status != "feasible" or "There is no proof, because" in result.message
    assert {"infeasible", "unbounded"} < set(statuses) or not BACKENDS[solver].takes_continuous
    assert "no_solution" not in statuses and statuses.count("feasible") <= 2


@pytest.mark.parametrize("big_m", [1e4, 1e7, 1e9, 1e10, 1e12])
@pytest.mark.parametrize(("durations", "optimum"), [([2, 1, 3, 1], 38), ([1, 0.5, 1.5, 0.75], 21.5)])
def test_a_big_m_lets_no_jobs_overlap(solver, big_m, durations, optimum):
    """The optima are Smith's rule's."""
    weights = [2, 1, 4, 3]
    case = model(*cases.schedule(durations, weights, big_m), constant=np.dot(durations, weights))
    result = solved(case, solver, optimum)
    assert result.status == ("optimal" if cases.can_prove(solver, case) else "feasible")
    assert result.objective == pytest.approx(optimum, rel=1e-9)


def test_an_optimum_that_is_small_beside_the_costs(solver):
    for seed in range(8):
        parts = cases.near_ties(np.random.default_rng(seed), 10)
        case = model(*parts, constant=1e-3 - parts[2] / 50)
        assert solved(case, solver, optimum_of(case)).status == "optimal"


@pytest.mark.parametrize("share", [1 / 3, 2 / 3, 1 / 6, 5 / 7, 1 / 13, 0.1, 2**0.5])
def test_rounding_error_cuts_off_no_tight_solution(solver, share):
    """Three of them meet the limit exactly, but for the last bits of the floats."""
    limit = (3 * share + 100) - 100
    for low, high, maximise in ((-INF, limit, True), (limit, INF, False), (limit, limit, True)):
        case = model([1] * 6, [[share] * 6], low, high, 0, 1, True, maximise)
        assert solved(case, solver, 3).status == "optimal"


def test_a_budget_one_unit_short_of_hundreds_of_millions(solver):
    weights = np.array([85, 60, 64, 81, 56, 72, 76]) * 1e6
    solved(model([85, 60, 65, 82, 59, 75, 76], [weights], -INF, 208_999_999, 0, 1, True, True), solver, 211)


@pytest.mark.parametrize(("slight", "far"), [(5e-8, 1e6), (9e-8, 1e8), (5e-8, 1e4)])
def test_an_lp_with_a_slight_gain_that_goes_far(solver, on_continuous, slight, far):
    case = model([1, -1 - slight], [[1, -1]], 1, INF, 0, [INF, far], False)
    solved(case, solver, optimum_of(case))


def test_a_big_m_beside_a_missing_bound_is_not_infeasible(solver, on_continuous):
    links = np.hstack([np.eye(3), -1e10 * np.eye(3)])
    sides = [-INF, -INF, -INF, 21.25], [0, 0, 0, INF]
    case = model(
        [3.5, 0.5, 2.5, 9, 20, 29], [*links, [1, 1, 1, 0, 0, 0]], *sides, 0, [8, 20, INF, 1, 1, 1], np.arange(6) > 2
    )
    assert solved(case, solver, 43.375).status == "optimal"


def goal(seed):
    """The weighted overshoot of targets that can all be met, so the optimum is 0 but for rounding."""
    rng = np.random.default_rng(seed)
    matrix, weights = rng.integers(1, 30, (8, 8)) / 10, rng.integers(1, 9, 8) / 10
    targets = (matrix @ rng.integers(1, 9, 8)).round(1)
    parts = (weights @ matrix).round(2), matrix, targets, INF, 0, 20, np.arange(8) < 2
    return model(*parts, constant=-round(weights @ targets, 2), name=f"goal{seed}")


def test_an_optimum_of_0_is_proved(solver, on_continuous):
    assert {solved(goal(seed), solver, 0).status for seed in range(6)} == {"optimal"}


def test_trials_within_rounding_of_0_tie():
    study = opt.compare([goal(seed) for seed in range(6)], ["highs", "cbc", "scip"], time_limit=60, workers=1)
    table = study.table
    assert table["objective"].abs().max() > 0  # or there would be nothing to test
    assert set(table["status"]) == {"optimal"} and table["rpd"].isna().all()
    assert (table[["gap", "excess", "primal_gap", "dual_gap"]] == 0).all(axis=None)
    assert "tied on all 6 instances" in str(study) and "claims" not in str(study)


@pytest.mark.parametrize("gap", [0.005, 0.02, 0.1])
def test_a_gap_leaves_a_true_bound(solver, gap):
    for case, optimum in (covering(solver, seed, count=35) for seed in range(3)):
        result = solved(case, solver, optimum, gap=gap)
        assert result.gap <= gap * 1.01


def test_a_solver_that_is_done_says_no_more(solver):
    """As SCIP frees its tree, it announces a bound that equals its incumbent."""
    case, optimum = covering(solver, 1)
    ledger = Ledger(problem_of(case), case, Budget(time_limit=60), 1)
    choice = choose_method(ledger.problem, solver, {"gap": 0.1}, ledger.budget)
    choice.method.run(ledger, choice.params)
    time.sleep(0.1)
    gc.collect()
    assert ledger.bound <= optimum * (1 + 1e-7)


@pytest.mark.parametrize("limits", [NODES, SOLUTIONS], ids=["nodes", "solutions"])
def test_a_limit_with_an_incumbent(solver, limits):
    case, optimum = covering(solver)
    result = solved(case, solver, optimum, options=limits[solver])
    assert result.status == "feasible"
    assert result.bound is not None or limits is SOLUTIONS  # a first solution may come before any relaxation


@pytest.mark.parametrize("is_started", [False, True])
@pytest.mark.parametrize("limit", ["time", "nodes"])
def test_a_limit_before_any_solution_is_found(solver, limit, is_started):
    case, hidden = cases.market_split()
    budget = {"seconds": 0.5} if limit == "time" else {"options": NODES[solver]}
    result = opt.solve(
        case, solver, time_limit=budget.pop("seconds", 60), start=hidden if is_started else None, params=budget
    )
    total = sum(hidden["values"].values())
    assert (result.status, result.objective) == (("feasible", total) if is_started else ("no_solution", None))
    assert 0 < result.bound <= total


def test_an_lp_that_is_stopped_has_no_false_bound(solver, on_continuous):
    cost, matrix, _, sides, *_ = parts = cases.packing()
    case, optimum = model(*parts), -linprog(-cost, matrix, sides, method="highs-ipm").fun
    assert solved(case, solver, optimum).status == "optimal"
    for options in ITERATIONS[solver]:
        solved(case, solver, optimum, options=options)
    for seconds in (0.01, 0.03, 0.05):
        solved(case, solver, optimum, seconds)


@pytest.mark.parametrize("maximise", [False, True])
def test_a_start_is_improved_on(solver, maximise):
    parts = cases.near_ties(np.random.default_rng(5))
    case = model((-1 if maximise else 1) * parts[0] * 100, *parts[1:], maximise, constant=1e4)
    start = {"values": dict.fromkeys(case.variables.names, 1.0)}
    result = solved(case, solver, optimum_of(case), start=start)
    assert (result.status, result.trace[0].objective) == ("optimal", opt.check(case, start).objective)


def test_a_start_that_leans_on_a_big_m_refutes_nothing(solver):
    case = model(*cases.schedule([2, 1, 3], [2, 1, 4], 1e9))
    start = {"values": {"x3": 1.0, "x4": 1.0, "x5": 1.0}}  # all three jobs at once
    assert "leans on" in opt.check(case, start).breakdown["warnings"][0]
    result = opt.solve(case, solver, time_limit=60, start=start)
    assert not list(false_numbers(case, optimum_of(case), result))
    assert (result.objective, "leans on" in result.message) == (pytest.approx(11), True)


def test_a_large_constant_does_not_backdate_the_optimum(solver):
    case, optimum = covering(solver)
    result = solved(case.model_copy(update={"constant": 3e7}), solver, optimum + 3e7)
    found = [point for point in result.trace if point.objective is not None]
    assert len({point.objective for point in found}) > 2
    if solver == "cbc":  # whose log alone says when
        last = float(
            re.findall(r"Integer solution of \S+ found (?!by Prev|by Red).*\((\S+) sec", result.solver.log)[-1]
        )
        assert min(point.seconds for point in found if point.objective < optimum + 3e7 + 0.05) >= last - 0.01


def chain(length):
    """Each is at least the one before, the first is at least 1, and the last is 0."""
    matrix = np.eye(length - 1, length, 1) - np.eye(length - 1, length)
    return model(np.ones(length), matrix, 0, INF, np.arange(length) == 0, 5.0 * (np.arange(length) < length - 1), True)


def test_a_proof_of_infeasibility_is_the_solvers_own(solver):
    result = solved(chain(4), solver, "infeasible")
    assert f"{solver} proved" in result.message.casefold().replace("-", "")
    assert 'conflict: "r0", "r1", "r2"' in result.message


def test_the_search_for_conflicting_rows_is_on_no_clock(monkeypatch):
    monkeypatch.setattr(verdicts, "_conflict", lambda *given: time.sleep(0.3) or "")
    began = time.perf_counter()
    assert solved(chain(4), "highs", "infeasible").seconds < time.perf_counter() - began - 0.3


@pytest.mark.parametrize("solver", ["gurobi", "cplex"], indirect=True)
def test_what_a_licence_refuses_is_proved_by_nobody_else(solver):
    result = opt.solve(chain(2100), solver, time_limit=60)
    if result.status == "infeasible" and result.solver.nodes is not None:  # so the solver itself has run
        pytest.skip("this licence has no limit on size")
    assert (result.status, result.bound_kind) == ("error", None)

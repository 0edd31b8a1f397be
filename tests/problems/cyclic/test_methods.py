import numpy as np
import pytest

import opt
from tests.problems.cyclic.cases import TABLE_2, TWO_SLOTS, drawn, exhaustive, instance, tiny

EXACT = [(solver, formulation) for solver in ("highs", "cbc") for formulation in ("paper", "compact")]
HEURISTICS = ["ga", "sa", "random", "search"]


@pytest.mark.parametrize("seed", range(36))
def test_both_milps_on_both_solvers_and_search_equal_exhaustive_search(seed):
    case = tiny(seed)
    optimum = exhaustive(case)
    for solver, formulation in EXACT:
        params = {"formulation": formulation, "warm_start": "random" if seed % 4 < 2 else "none"}
        result = opt.solve(case, solver, time_limit=60, seed=seed, params=params)
        assert (result.status, result.objective) == ("optimal", optimum), (solver, formulation)
        assert result.bound == pytest.approx(optimum)
    assert opt.solve(case, "search", max_evaluations=100_000, seed=seed).objective == optimum
    proved = opt.solve(case, time_limit=60, seed=seed)
    assert (proved.status, proved.objective) == ("optimal", optimum)
    for method in ("ga", "sa", "random"):
        result = opt.solve(case, method, max_evaluations=600, seed=seed)
        assert result.objective == opt.check(case, result).objective >= optimum


def test_the_tiny_instances_are_not_all_trivial():
    assert sum(exhaustive(tiny(seed)) > 0 for seed in range(36)) >= 15


def test_a_supplier_may_do_better_with_fewer_slots():
    assert exhaustive(TWO_SLOTS) == 0
    for solver, formulation in EXACT:
        assert opt.solve(TWO_SLOTS, solver, params={"formulation": formulation}).objective == 0
    for seed in range(10):
        result = opt.solve(TWO_SLOTS, "search", max_evaluations=5000, seed=seed)
        assert (result.objective, np.count_nonzero(result.solution.supply)) == (0, 2)


@pytest.mark.parametrize(("solver", "formulation"), EXACT)
def test_the_papers_instances(solver, formulation):
    def optimum(name, **overrides):
        case = opt.load(f"cyclic/illustrative-{name}", overrides=overrides)
        result = opt.solve(case, solver, time_limit=60, params={"formulation": formulation})
        assert result.status == "optimal"
        return result.objective

    assert optimum(1) == 0
    assert optimum(3) == exhaustive(opt.load("cyclic/illustrative-3")) == 4
    assert optimum(3, extra_demand=True) == 0


def test_search_finds_the_extra_demand_of_table_10():
    case = opt.load("cyclic/illustrative-3", overrides={"extra_demand": True})
    result = opt.solve(case, "search", max_evaluations=50_000)
    assert (result.status, result.objective) == ("optimal", 0)


@pytest.mark.parametrize("method", [*HEURISTICS, "highs", "cbc", "auto"])
def test_theorem_1_is_answered_with_both_totals(method):
    result = opt.solve(opt.load("cyclic/illustrative-2", overrides={"demanders.D5.quantity": 2}), method)
    assert (result.status, result.objective, result.solution) == ("infeasible", None, None)
    assert "at most 80" in result.message
    assert "at least 85" in result.message


@pytest.mark.parametrize("method", HEURISTICS)
@pytest.mark.parametrize(
    "case",
    [
        drawn(10, 100),
        drawn(6, 30, total_weight=0, peak_weight=1),
        drawn(6, 30, hard=False, extra_demand=True, peak_weight=3),
        instance(23, [(4, 700_001), (3, 9)], [(3, 1_000_000), (5, 123_456), (23, 1)]),
    ],
    ids=["hard", "peak", "mixed", "millions"],
)
def test_every_answer_passes_the_checker(case, method):
    result = opt.solve(case, method, max_evaluations=5000)
    assert result.status in ("feasible", "optimal")
    assert opt.check(case, result.solution).objective == result.objective


@pytest.mark.parametrize(("solver", "formulation"), EXACT)
def test_a_start_is_rotated_to_fit_the_milp(solver, formulation):
    rotated = {side: np.roll(rows, 3, axis=1) for side, rows in TABLE_2.items()}
    result = opt.solve("cyclic/illustrative-1", solver, start=rotated, params={"formulation": formulation})
    assert (result.trace[0].objective, result.objective) == (61, 0)


def test_search_takes_up_its_start():
    case = drawn(10, 100)
    start = opt.solve(case, "ga", max_evaluations=500)
    assert opt.solve(case, "search", max_evaluations=1000).objective > start.objective
    assert opt.solve(case, "search", max_evaluations=1000, start=start).objective < start.objective


@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_tiny_weights_do_not_fool_a_solver(solver):
    result = opt.solve(opt.load("cyclic/illustrative-3", overrides={"total_weight": 1e-9}), solver)
    assert (result.status, result.breakdown["total_stock"]) == ("optimal", 4)


@pytest.mark.parametrize("formulation", ["paper", "compact"])
def test_a_cycle_of_one_period_has_a_milp(formulation):
    result = opt.solve(instance(1, [(1, 2)], [(1, 3)]), "highs", params={"formulation": formulation})
    assert (result.status, result.objective) == ("optimal", 0)

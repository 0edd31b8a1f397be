import numpy as np
import pytest

import opt
from heuristics.base import Task
from heuristics.cyclic.branch import targets
from heuristics.cyclic.branch.bounding import Branching, BranchParams
from heuristics.cyclic.branch.dive import Diving
from heuristics.cyclic.plan import buffer_of
from instances.records import Params
from tests.problems.cyclic.cases import TWO_SLOTS, drawn, instance
from tests.problems.cyclic.proofs import assert_branch_proves, drawn_case, enumerated, small
from tests.slicing import assert_scores_as_the_checker_however_sliced

MEDIUM = drawn(4, 30)


def test_branch_equals_exhaustive_search_and_no_bound_passes_the_optimum():
    positive = 0
    for seed in range(105):
        optimum = enumerated(case := small(seed))
        assert_branch_proves(case, optimum, threads=3 if seed % 11 == 0 else 1)
        positive += optimum > 0
    assert positive >= 40


@pytest.mark.parametrize("seed", [0, 1, 2, 7, 16, 22])
def test_branch_equals_the_milp(seed):
    case = drawn_case(seed, 16, 4)
    exact = opt.solve(case, "highs", time_limit=120)
    assert exact.status == "optimal"
    assert_branch_proves(case, exact.objective)


def test_branch_drops_a_slot_or_draws_more_where_that_pays():
    assert np.count_nonzero(assert_branch_proves(TWO_SLOTS, 0).supply) == 2
    assert_branch_proves(opt.load("cyclic/illustrative-3"), 4)
    assert_branch_proves(opt.load("cyclic/illustrative-3", overrides={"extra_demand": True}), 0)


def test_the_largest_numbers_overflow_nothing():
    """The one demander must draw a whole cycle's supply at once, so the stock climbs by a delivery a period."""
    case = instance(50, [(50, 1_000_000)], [(1, 20_000)], total_weight=1e12, peak_weight=1e12)
    result = opt.solve(case, "branch", max_evaluations=10**9, start=opt.solve(case, "random", max_evaluations=1))
    assert (result.status, result.bound) == ("optimal", 1e12 * sum(range(0, 10**6, 20_000)) + 1e12 * 980_000)

    widest = buffer_of(instance(100_000, [(1, 10**6)] * 49 + [(99_999, 1)], [(1, 10**6)] * 50))
    for target in (1e-300, 1, 1e9, 1e300):
        (box,) = targets.boxes_below(widest, target)
        prices = targets.prices_for(widest, targets.forfeit_of(widest, extra_demand=True), box)
        assert 0 < targets.allowance(widest, prices, box) * (widest.periods + 2) < 2**52


def test_a_bound_rises_with_the_budget_and_ends_in_a_proof():
    results = [opt.solve(MEDIUM, "branch", max_evaluations=budget) for budget in (1, 100_000, 10**9)]
    assert [result.evaluations for result in results[:2]] == [1, 100_000]
    assert 0 == results[0].bound < results[1].bound < results[2].bound == results[2].objective
    assert results[2].status == "optimal"


def test_branch_improves_a_start_by_itself():
    start = opt.solve(MEDIUM, "random", max_evaluations=1)
    result = opt.solve(MEDIUM, "branch", max_evaluations=10**9, start=start)
    auto = opt.solve(MEDIUM, time_limit=600)
    assert result.objective == result.bound == auto.objective == auto.bound < start.objective
    assert auto.breakdown["statistics"] == {"found_by": "search", "bound_by": "branch"}


@pytest.mark.parametrize("method", ["branch", "auto"])
def test_a_gap_ends_the_proof_early(method):
    result = opt.solve(drawn(6, 100), method, time_limit=600, params={"gap": 0.7, "threads": 2})
    assert result.status == "feasible"
    assert 0.6 < result.gap <= 0.7


def test_the_seed_decides_with_threads_too():
    start = opt.solve(drawn(6, 30), "random", max_evaluations=1)
    runs = [
        opt.solve(drawn(6, 30), "branch", max_evaluations=2_000_001, start=start, params={"threads": 3})
        for _ in range(2)
    ]
    assert len({(run.bound, run.evaluations, run.objective) for run in runs}) == 1
    assert runs[0].evaluations == 2_000_001
    assert runs[0].solution == runs[1].solution


def test_slices_do_not_change_the_path():
    assert_scores_as_the_checker_however_sliced(Branching, BranchParams(), drawn(6, 30), 3000, 250, exactly=True)


@pytest.mark.parametrize("method", ["ga", "sa", "random", "search", "branch", "auto"])
def test_every_solution_comes_with_a_bound(method):
    result = opt.solve(drawn(10, 100), method, max_evaluations=10)
    assert (result.bound, result.gap) == (0, 1)


def test_a_dive_scores_as_the_checker_however_sliced():
    (case,) = opt.generate("cyclic-hard", seed=2, count=1)
    assert_scores_as_the_checker_however_sliced(Diving, Params(), case, 60_000, 7_500, exactly=True)


@pytest.mark.parametrize("weights", [{}, {"total_weight": 0, "peak_weight": 1}])
def test_a_dive_finds_an_optimum_and_search_claims_no_bound_from_it(weights):
    case = opt.load(opt.generate("cyclic-hard", seed=2, count=1)[0], overrides=weights)
    proof = opt.solve(case, "branch", max_evaluations=10**9)
    dive = Diving(Task(case, Params(), np.random.default_rng(1)))
    assert (proof.status, dive.advance(10**7, 10**7).best) == ("optimal", proof.objective)
    found = [opt.solve(case, "search", max_evaluations=2_000_001) for _ in range(2)]
    assert found[0].solution == found[1].solution
    assert (found[0].status, found[0].bound, found[0].evaluations) == ("feasible", 0, 2_000_001)

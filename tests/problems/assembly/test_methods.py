import pytest

import opt
from formulations.assembly.patterns import PATTERNS
from tests.planning import bundled_methods
from tests.problems.assembly.cases import drawn, exhaustive, tiny, with_setups

EXACT = [(solver, formulation) for solver in ("highs", "cbc") for formulation in ("patterns", "compact")]


def proved(case, solver="highs", formulation="automatic", **arguments):
    result = opt.solve(case, solver, time_limit=120, params={"formulation": formulation}, **arguments)
    assert (result.status, result.message) == ("optimal", ""), (solver, formulation)
    return result.objective


@pytest.mark.parametrize("seed", range(24))
def test_both_milps_on_both_solvers_and_search_equal_exhaustive_search(seed):
    case = tiny(seed)
    optimum = exhaustive(case)
    start = opt.solve(case, "ga", max_evaluations=1) if seed % 3 == 1 else None
    assert [proved(case, *exact, start=start) for exact in EXACT] == pytest.approx([optimum] * 4)
    assert opt.solve(case, "search", max_evaluations=10_000, seed=seed).objective == pytest.approx(optimum)
    assert opt.solve(case, "ga", max_evaluations=2000).objective >= optimum * (1 - 1e-12)
    best = opt.solve(case, time_limit=120)
    assert (best.status, best.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("factor", [1, 300])
def test_the_milps_agree_without_lead_times(factor):
    case = with_setups(drawn(6, 3), factor, lead_time_pmf=[1])
    assert proved(case, "highs", "patterns") == pytest.approx(proved(case, "highs", "compact"))
    assert hasattr(opt.formulate(case), "share")


def test_search_reaches_a_proved_optimum_at_the_papers_size():
    case = drawn(12, 15)
    optimum = proved(case)
    assert proved(case, "cbc") == pytest.approx(optimum)
    assert optimum * (1 - 1e-9) <= opt.solve(case, "search", max_evaluations=100_000).objective <= optimum * 1.0001


def test_an_enumeration_out_of_time_is_restricted():
    assert "out of time" in PATTERNS.built(drawn(12, 15), None, deadline=0).restriction


def test_an_enumeration_out_of_room_claims_no_bound(monkeypatch):
    monkeypatch.setattr("formulations.assembly.enumeration.MOST_LABELS", 1000)  # which it reaches sooner
    case = with_setups(drawn(30, 12), 3000)
    result = opt.solve(case, "highs", time_limit=2, params={"formulation": "patterns"})
    assert (result.status, result.bound, result.gap) == ("feasible", None, None)
    assert "There is no bound, because the enumeration of patterns ran out of" in result.message
    fallen = opt.solve(case, time_limit=600, max_evaluations=100_000)  # so that no clock decides what it runs out of
    assert (fallen.status, fallen.bound) == ("feasible", None)
    assert "Went on without the MILP. The enumeration of patterns ran out of room" in fallen.message
    with pytest.raises(opt.InputError, match="too large for an exact model"):
        opt.formulate(case)


@pytest.mark.parametrize("method", bundled_methods("assembly"))
def test_no_demand_and_a_single_period(method):
    idle = opt.solve(opt.load("assembly/two-components", overrides={"demand": [0, 0, 0]}), method, max_evaluations=500)
    assert (idle.status, idle.objective, idle.solution.start) == ("optimal", 0, (None, None, None))
    case = drawn(1, 2)
    assert opt.solve(case, method, max_evaluations=500).objective == pytest.approx(exhaustive(case))

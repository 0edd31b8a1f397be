import time

import numpy as np
import pytest

import opt
from formulations.freight.bound import lower_bound
from opt.core.budget import Budget
from opt.core.ledger import Ledger
from opt.core.lookup import PROBLEMS
from opt.portfolio.heuristic import Turn
from opt.portfolio.state import State
from opt.problems.freight.stages import FreightLns
from tests.planning import bundled_methods
from tests.problems.freight.cases import awkward, drawn, exhaustive, wagner_whitin

EXACT = [(solver, formulation) for solver in ("highs", "cbc") for formulation in ("paper", "strong")]
PAPERS = ["ga", "sa", "sea"]


def proved(case, solver="highs", formulation="strong", **arguments):
    result = opt.solve(case, solver, time_limit=60, params={"formulation": formulation}, **arguments)
    assert (result.status, result.message) == ("optimal", ""), (solver, formulation)
    return result.objective


def test_wagner_and_whitins_example():
    case = opt.load("freight/wagner-whitin")
    assert wagner_whitin(case.products[0]) == 864
    assert [proved(case, *exact) for exact in EXACT] == [864] * 4
    assert [opt.solve(case, method).objective for method in [*PAPERS, "auto"]] == [864] * 4


@pytest.mark.parametrize("seed", range(10))
def test_with_free_containers_the_optimum_is_wagner_and_whitins(seed):
    case = awkward(seed, periods=9, free=True, whole_units=False)
    optimum = pytest.approx(sum(map(wagner_whitin, case.products)))
    assert proved(case, *EXACT[seed % 4]) == optimum
    assert opt.solve(case, "search", max_evaluations=1).objective == optimum
    assert lower_bound(case) == optimum


@pytest.mark.parametrize("seed", range(24))
def test_the_milps_agree_and_nothing_beats_a_proved_bound(seed):
    case = awkward(seed)
    optimum = proved(case)
    start = opt.solve(case, "sea", max_evaluations=20) if seed % 2 else None
    assert [proved(case, *exact, start=start) for exact in EXACT] == pytest.approx([optimum] * 4, rel=1e-6)
    assert lower_bound(case) <= optimum * (1 + 1e-9)
    for method in PAPERS:
        assert opt.solve(case, method, seed=seed).objective >= optimum * (1 - 1e-9)
    found = opt.solve(case, "search", max_evaluations=20_000, seed=seed).objective
    assert (
        optimum * (1 - 1e-9) <= found <= optimum * (1.03 if case.whole_units else 1 + 1e-6)
    )  # rounding a flow can miss
    best = opt.solve(case, time_limit=60)
    assert (best.status, best.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))


@pytest.mark.parametrize("seed", range(8))
def test_whole_units_equal_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    products = [
        {
            "demand": (rng.integers(0, 7, 4) / 2).tolist(),
            "volume": volume,
            "setup_cost": rng.integers(0, 12, 4).tolist(),
            "holding_cost": 1,
            "unit_cost": rng.integers(0, 3, 4).tolist(),
            "initial_stock": rng.choice([0, 1.5]),
        }
        for volume in (3, 7)
    ]
    case = opt.FreightInstance(
        container_capacity=16, container_cost=[30, 20, 35, 25], whole_units=True, products=products
    )
    assert [proved(case, *exact) for exact in EXACT] == pytest.approx([exhaustive(case)] * 4)


@pytest.mark.parametrize("method", bundled_methods("freight"))
@pytest.mark.parametrize(
    ("demand", "volume", "optimum"),
    [([0, 0, 0], 1, 0), ([7], 1, 35), ([0, 0, 7, 2, 0], 1, 37), ([0, 7, 9], 0, 10), ([0.1, 0.2, 1e-13], 1, 35.2)],
    ids=["no demand", "one period", "leading and trailing zeros", "no volume", "rounding"],
)
def test_degenerate_instances(method, demand, volume, optimum):
    product = {"demand": demand, "volume": volume, "setup_cost": 5, "holding_cost": 1}
    case = opt.FreightInstance(container_capacity=10, container_cost=30, products=[product])
    assert opt.solve(case, method, max_evaluations=2000).objective == pytest.approx(optimum)


def test_search_tops_a_container_up_with_another_product_which_the_papers_encoding_cannot():
    products = [
        {"demand": [6, 0], "setup_cost": 0, "holding_cost": 1},
        {"demand": [1, 13], "setup_cost": 0, "holding_cost": 1},
    ]
    case = opt.FreightInstance(container_capacity=10, container_cost=100, products=products)
    assert opt.solve(case, "search", max_evaluations=500).objective == pytest.approx(203)
    assert opt.solve(case, "sea").objective == 213


@pytest.mark.parametrize("method", PAPERS)
def test_the_papers_budget_applies_unless_another_is_given(method):
    case = drawn(3, 4)
    assert opt.solve(case, method).evaluations == 1000 * (4 + 3 + 1)
    assert opt.solve(case, method, time_limit=60, params={"stop": "paper"}).evaluations == 8000
    assert opt.solve(case, method, max_evaluations=30_000).evaluations == 30_000


def test_lns_improves_a_plan_and_claims_no_bound():
    case = drawn(6, 15)
    ledger = Ledger(PROBLEMS["freight"], case, Budget(time_limit=60), 1)
    ledger.offer({"orders": [product.demand for product in case.products]})
    first = ledger.best.objective
    lns = FreightLns(State(ledger), ledger.rng)
    while ledger.best.objective == first and ledger.time_left():
        lns.state.take(lns.step(Turn(time.perf_counter() + 0.1)))
    assert ledger.best.objective < first
    assert ledger.bound is None


def test_auto_has_a_bound_even_without_the_milp():
    result = opt.solve(drawn(60, 52), time_limit=0.3)
    assert "search alone" in result.message
    assert 0.9 * result.objective < result.bound < result.objective


def test_a_start_that_orders_too_much_is_taken():
    case = drawn(3, 4)
    start = {"orders": [[2 * amount + 1 for amount in product.demand] for product in case.products]}
    assert [proved(case, *exact, start=start) for exact in EXACT] == pytest.approx([proved(case)] * 4)
    assert opt.solve(case, "search", max_evaluations=5000, start=start).objective == pytest.approx(proved(case))


def test_the_milps_share_the_checkers_tolerance_on_whole_units():
    product = {"demand": [1, 3], "volume": 0.666667, "setup_cost": 0, "holding_cost": 10}
    case = opt.FreightInstance(container_capacity=2, container_cost=100, whole_units=True, products=[product])
    assert [proved(case, *exact) for exact in EXACT] == [opt.check(case, {"orders": [[1, 3]]}).objective] * 4


def test_a_prohibitive_cost_does_not_blunt_the_solvers():
    optima = [
        proved(drawn(3, 6, **{"products.P1.setup_cost": [50, 50, closed, 50, 50, 50]}), *exact)
        for closed in (1e5, 1e12)
        for exact in EXACT
    ]
    assert optima == pytest.approx([optima[0]] * 8, rel=1e-7)

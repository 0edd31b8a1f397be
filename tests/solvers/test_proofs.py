"""No bound is false, however awkward the numbers, and nearly all of them still end in a proof."""

import os
import subprocess
import sys
import time

import numpy as np
import pyomo.environ as pyo
import pytest

import opt
from formulations.freight.bound import lower_bound
from opt.solvers.backend import Options
from opt.solvers.magnitudes import is_well_scaled
from tests.processes import posix_only
from tests.solvers import lumpy
from tests.solvers.driving import compiled, solve_model

SOLVERS = "highs", "cbc", "scip"
each_solver = pytest.mark.parametrize("solver", SOLVERS)
each_formulation = pytest.mark.parametrize("formulation", ["strong", "paper"])


def freight(capacity, rate, *products, whole_units=False):
    """A product is its demand, setup cost and holding cost, and then any other fields."""
    rows = [{"demand": d, "setup_cost": s, "holding_cost": h} | dict(*more) for d, s, h, *more in products]
    return opt.FreightInstance(container_capacity=capacity, container_cost=rate, whole_units=whole_units, products=rows)


def solved(case, solver, formulation, **params):
    return opt.solve(case, solver, time_limit=60, params={"formulation": formulation, **params})


AWKWARD = {
    "a first need of under 1e-6 containers": (freight(1e7, 0, ([5, 5e6, 5e6], 100, 1)), 300),
    "a need of just 1e-6 containers": (freight(1e6, 0, ([1, 1e6], 100, 1)), 200),
    "a vast container": (freight(1e12, 0, ([100, 200, 300], 100, 1)), 300),
    "a rounded volume": (freight(2, 100, ([3, 3, 3], 10, 20, {"volume": 0.666667})), 330),
    "a big M that leaks": (freight(1e5, 0, ([26, 16, 31, 18e6, 2.5e6, 38e6, 7.6e6, 91], 130, 2.8)), 954.8),
    "tiny costs beside large ones": (
        freight(1e5, 0, ([3.6e6, 53e6, 6.1e6, 8.8e6, 80e6, 8.1e6], 510, 5.1e-5, {"unit_cost": 0.14})),
        22_346_764.2,
    ),
    "whole units that may overfill by one": (
        freight(1e6, 2700, ([44e6, 2.4e6, 2.5e6, 8.1e6, 23e6], 20_000, 0.00022), whole_units=True),
        262_753.9993,
    ),
    "whole units in tens of millions": (
        freight(
            2e9,
            0,
            ([23e6, 13e6, 45e6, 49e6, 65e6, 11e6], 310, 1.6e-6),
            ([21e6, 76e6, 17e6, 13e6, 16e6, 77e6], 430, 3.4e-6),
            whole_units=True,
        ),
        2508.2,
    ),
    "an allowance as large as a solver's tolerance": (
        freight(330e3, 0.054, ([63, 76, 1400, 4e5, 86e4], [720, 75e3, 17, 14e4, 13e4], [0.15, 2e6, 22, 1, 570])),
        270_748.778,
    ),
}


@each_solver
@each_formulation
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_freight_is_proved(name, formulation, solver):
    case, optimum = AWKWARD[name]
    result = solved(case, solver, formulation)
    assert (result.status, result.message) == ("optimal", "")
    assert result.objective == pytest.approx(optimum, rel=1e-9)
    assert lower_bound(case) <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("kind", lumpy.KINDS)
def test_over_twelve_orders_of_magnitude_no_bound_is_false_and_most_are_proofs(kind):
    draw, optima, formulations = lumpy.KINDS[kind]
    proofs = []
    for seed in range(4):
        case = draw(seed)
        optimum, least = optima(case)
        for solver, formulation in ((solver, formulation) for solver in SOLVERS for formulation in formulations):
            result, place = solved(case, solver, formulation), (seed, solver, formulation)
            assert all(point.bound is None or point.bound <= least * (1 + 2e-7) for point in result.trace), place
            if result.status == "optimal":
                assert result.objective <= optimum * (1 + 1e-6), place
            else:
                assert (result.status, "There is no proof, because" in result.message) == ("feasible", True), place
            if optimum <= least * (1 + 1e-6):  # or else only a plan that lives off the tolerances is optimal
                proofs.append(result.status == "optimal")
    assert np.mean(proofs) > 0.8


@pytest.mark.parametrize("draw", [lumpy.freight, lumpy.small_beside_millions])
def test_the_bound_without_a_solver_is_true_and_with_free_containers_close(draw):
    shares = []
    for case in map(draw, range(60)):
        optimum, least = lumpy.freight_optima(case)
        assert lower_bound(case) <= least * (1 + 2e-7)
        shares += [lower_bound(case) / optimum] if optimum and not case.container_cost else []
    assert np.median(shares) == pytest.approx(1)


@each_solver
@pytest.mark.parametrize(
    ("case", "orders"),
    [
        (freight(10, 0, ([0, 0, 3e-6, 5], 100, 1000)), [1e-6, 1e-6, 1e-6, 5]),
        (freight(10, 0, ([1e-3], 0, 0, {"unit_cost": 1e6})), [1e-3 - 9e-7]),
        (freight(1e7, 500, ([1e7 + 9], 1, 1)), [1e7 + 9]),
        (freight(1, 500, ([1.0000005], 1, 1, {"volume": 1000})), [1]),
        (freight(10, 0, ([0, 0], 1, 1e6, {"initial_stock": 1e-4})), [-1e-6, -1e-6]),
        (freight(10, 0, ([1, 1 + 2e-6], 100, 1000), whole_units=True), [1 + 9e-7, 1 + 9e-7]),
    ],
    ids=["no setup", "shortage", "overfill", "shortage saves a container", "disposal", "nearly whole"],
)
def test_a_plan_that_lives_off_the_checkers_tolerances_beats_no_bound(case, orders, solver):
    cost = opt.check(case, {"orders": [orders]}).objective
    result = solved(case, solver, "strong")
    assert max(result.bound, lower_bound(case)) <= cost * (1 + 1e-9)
    assert result.objective <= cost * (1 + 1e-5) if result.status == "optimal" else "tolerances" in result.message


def test_a_plan_keeps_round_amounts_and_its_proof_where_the_tolerances_are_worth_little():
    """Specks in the idle periods save 14e-6 of a cost of 9, which is more than the gap of `optimal`."""
    case = freight(10, 0, ([1, 0, 0, 0, 1], 5, 1))
    specked = opt.check(case, {"orders": [[2 - 4.9e-6, 1e-6, 1e-6, 1e-6, 1e-6]]}).objective
    result = solved(case, "highs", "strong")
    assert (result.status, result.solution.orders) == ("optimal", ((2, 0, 0, 0, 0),))
    assert result.bound <= specked < 9 * (1 - 1e-6)


@each_solver
def test_a_plan_overfills_where_that_pays(solver):
    """Ten units more fit the second container, and each saves a period's holding."""
    result = solved(freight(1e7, 1e4, ([5e6, 1e7 + 50], 0, 100)), solver, "paper")
    assert (result.status, result.objective) == ("optimal", pytest.approx(24_000, abs=0.2))


def test_a_solver_that_stops_at_a_gap_says_so():
    (case,) = opt.generate("freight", params={"products": 6, "periods": 15})
    result = solved(case, "highs", "paper", gap=0.3)
    assert (result.status, "the gap that was asked for" in result.message) == ("feasible", True)


def test_the_suites_go_to_the_solvers_as_they_are():
    cases = [next(iter(opt.generate(problem))) for problem in ("freight", "cyclic", "assembly")]
    assert all(is_well_scaled(compiled(opt.formulate(case)).program) for case in cases)


def depots(count, big_m):
    """A user's model: each customer's one unit comes from a depot at 10 that must be opened, or directly at 11."""
    model = pyo.ConcreteModel()
    model.opened = pyo.Var(range(count), domain=pyo.Binary)
    model.sent, model.direct = (pyo.Var(range(count), domain=pyo.NonNegativeReals) for _ in range(2))
    model.met = pyo.Constraint(range(count), rule=lambda m, i: m.sent[i] + m.direct[i] >= 1)
    model.needs = pyo.Constraint(range(count), rule=lambda m, i: m.sent[i] <= big_m * m.opened[i])
    model.profit = pyo.Objective(
        expr=100 - 10 * sum(model.opened.values()) - 11 * sum(model.direct.values()), sense=pyo.maximize
    )
    return model


@each_solver
@pytest.mark.parametrize("big_m", [1e7, 1e12])
def test_a_big_m_in_any_model_is_solved(big_m, solver):
    model = depots(3, big_m)
    outcome = solve_model(model, solver, Options(time.perf_counter() + 60))
    assert outcome == ("finished", pytest.approx(70), pytest.approx(70))
    assert [opened.value for opened in model.opened.values()] == [1, 1, 1]


def test_a_model_beyond_a_solver_gets_a_solution_a_true_bound_and_a_reason():
    model, events = depots(9, 1e12), []
    outcome = solve_model(model, "highs", Options(time.perf_counter() + 60), listen=events.append)
    assert (outcome.ending, outcome.objective) == ("stopped", pytest.approx(10))
    assert outcome.bound >= 10
    assert "a factor of 1e+12" in events[-1].doubt


def test_scip_runs_in_two_threads():
    script = """
from concurrent.futures import ThreadPoolExecutor
import opt

with ThreadPoolExecutor(2) as pool:
    print(*pool.map(lambda _: opt.solve("freight/wagner-whitin", "scip", time_limit=60).objective, range(8)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["864.0"] * 8


@posix_only("only there is the number of open files limited so")
def test_cbc_runs_with_over_a_thousand_files_open():
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 1200), hard))
    held = [os.open(os.devnull, os.O_RDONLY) for _ in range(1030)]
    try:
        result = opt.solve("freight/wagner-whitin", "cbc", time_limit=60)
    finally:
        for descriptor in held:
            os.close(descriptor)
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
    assert (result.status, result.objective) == ("optimal", 864)

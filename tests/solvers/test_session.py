"""The real solvers, on models whose answers are known without them."""

import itertools
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pyomo.environ as pyo
import pytest

import opt
from opt.solvers import session
from opt.solvers.backend import SolverError
from opt.solvers.backends import BACKENDS
from opt.solvers.transforms import as_it_is
from tests.conformance import cases
from tests.problems.cyclic.cases import drawn
from tests.solvers.driving import compiled, solve_model, within

WEIGHTS, VALUES = np.random.default_rng(3).integers(20, 90, (2, 14)).tolist()
each_solver = pytest.mark.parametrize("solver", ["highs", "cbc", "scip"])


def knapsack(constant=0, domain=pyo.Binary):
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(14), domain=domain, initialize=0)
    model.unused = pyo.Var()
    model.fits = pyo.Constraint(expr=pyo.sum_product(WEIGHTS, model.take, index=range(14)) <= 333)
    model.worth = pyo.Objective(
        expr=constant + pyo.sum_product(VALUES, model.take, index=range(14)), sense=pyo.maximize
    )
    return model


def best_knapsack():
    choices = np.array(list(itertools.product((0, 1), repeat=14)))
    return (choices[choices @ WEIGHTS <= 333] @ VALUES).max()


def market_split():
    """Feasible by construction, but no solver finds a solution in seconds (Cornuejols and Dawande's family)."""
    rng, model = np.random.default_rng(0), pyo.ConcreteModel()
    rows, hidden = rng.integers(0, 100, (8, 70)), rng.integers(0, 2, 70)
    model.x = pyo.Var(range(70), domain=pyo.Binary, initialize=dict(enumerate(hidden.tolist())))
    model.split = pyo.Constraint(
        range(8), rule=lambda m, i: sum(int(a) * m.x[j] for j, a in enumerate(rows[i])) == rows[i] @ hidden
    )
    model.cost = pyo.Objective(expr=sum(model.x.values()))
    return model


@each_solver
@pytest.mark.parametrize(
    ("constant", "start", "threads"), [(0, False, 1), (0, True, 2), (1e8, False, 1), (-500, True, 1)]
)
def test_maximising_with_a_constant_a_start_and_changing_threads(solver, constant, start, threads):
    model, events = knapsack(constant), []
    outcome = solve_model(model, solver, within(60, seed=2**40, threads=threads), start, events.append)
    optimum = constant + best_knapsack()
    assert (outcome.ending, outcome.objective, pyo.value(model.worth)) == ("finished", optimum, optimum)
    assert outcome.bound == pytest.approx(optimum, rel=1e-9)
    assert all(event.bound >= optimum - 1e-6 for event in events if event.bound is not None)


@each_solver
def test_stopping_at_a_gap_leaves_a_true_bound(solver):
    outcome = solve_model(knapsack(), solver, within(60, gap=0.5), start=False)
    assert outcome.objective <= best_knapsack() <= outcome.bound <= 2 * outcome.objective + 1e-6


@each_solver
def test_a_pure_lp_has_its_optimum_as_its_bound(solver):
    room, greedy = 333, 0
    for weight, value in sorted(zip(WEIGHTS, VALUES, strict=True), key=lambda item: item[0] / item[1]):
        greedy, room = greedy + value * min(1, room / weight), max(0, room - weight)
    outcome = solve_model(knapsack(domain=pyo.UnitInterval), solver, within(60))
    assert outcome == ("finished", pytest.approx(greedy), pytest.approx(greedy))


@each_solver
def test_infeasibility_is_a_status(solver):
    odd, constant = knapsack(), knapsack()
    odd.parity = pyo.Constraint(expr=2 * sum(odd.take.values()) == 5)
    constant.take[0].fix(1)
    constant.never = pyo.Constraint(expr=constant.take[0] <= 0)
    assert [solve_model(model, solver, within(60)).ending for model in (odd, constant)] == ["infeasible"] * 2


@each_solver
def test_a_time_out_without_a_solution_gives_no_fractional_point(solver):
    outcome = solve_model(market_split(), solver, within(0.5))
    assert (outcome.ending, outcome.objective) == ("stopped", None)


def is_handed_over(values, steps, events):
    """Run a solve until its events have those values, or to its end."""

    def has_them():
        return any(event.values is not None and np.allclose(event.values, values) for event in events)

    with closing(steps):
        return any(has_them() for _ in steps) or has_them()


@each_solver
def test_a_start_reaches_the_solver_itself(solver):
    own, events = compiled(market_split()), []
    steps = session.Solver(BACKENDS[solver]).steps(
        as_it_is(own.program), within(1), start := own.write(None), events.append
    )
    assert is_handed_over(start, steps, events)


@pytest.mark.parametrize("solver", [name for name in BACKENDS if BACKENDS[name].takes_solutions])
def test_a_solver_that_is_paused_goes_on_and_takes_a_solution(solver):
    """Without the offer it would find nothing."""
    if reason := cases.why_missing(solver):
        pytest.skip(reason)
    session.prepare(solver)
    model, events = market_split(), []
    own, options = compiled(model), within(2, is_shared=True, permute=True)
    hidden, steps = (
        own.write(None),
        session.Solver(BACKENDS[solver]).steps(as_it_is(own.program), options, None, events.append),
    )
    (running := next(steps)).pause()
    time.sleep(0.1)
    running.pause(False)
    running.offer(hidden)
    assert is_handed_over(hidden, steps, events)


def test_cbcs_root_bound_under_a_cutoff_is_not_taken_for_a_bound():
    """On this instance its log says that the cuts raised the objective to 20.4."""
    (case,) = opt.generate("cyclic", seed=1042, params={"demanders": 2, "suppliers": 2, "periods": 13, "hard": True})
    case = opt.load(case, overrides={"extra_demand": False, "total_weight": 0, "peak_weight": 1})
    outcome = solve_model(opt.formulate(case, "paper"), "cbc", within(60, seed=1042))
    assert outcome == ("finished", 2, 2)


@pytest.mark.parametrize("seconds", [0.3, 0.6, 1.2])
def test_cbc_out_of_time_in_preprocessing_is_not_infeasible(seconds):
    model = opt.formulate(drawn(20, 100), "paper")
    assert solve_model(model, "cbc", within(seconds)).ending == "stopped"


@pytest.mark.parametrize(("fault", "expected"), [("suspend", "feasible"), ("kill", "error")])
def test_highs_that_hangs_is_killed_and_one_that_crashes_is_an_error(fault, expected):
    session.prepare("highs")
    process = session._idle["highs"][-1][0].process

    def sabotage(event):
        if event.bound is not None and process.poll() is None:
            getattr(psutil.Process(process.pid), fault)()

    try:
        status = solve_model(market_split(), "highs", within(1.5), True, sabotage).ending.replace("stopped", "feasible")
    except SolverError:
        status = "error"
    assert status == expected and process.poll() not in (None, 0)
    assert solve_model(knapsack(), "highs", within(60)).ending == "finished"


def test_a_cbc_on_the_path_serves_where_pulps_does_not_start(tmp_path, monkeypatch):
    import pulp

    from opt.solvers.backends.cbc import Cbc

    working = Path(Cbc().binary())
    (broken := tmp_path / "broken").write_bytes(b"\xcf\xfa\xed\xfe")  # as a program for macOS begins
    broken.chmod(0o755)
    monkeypatch.setattr(pulp.PULP_CBC_CMD, "pulp_cbc_path", str(broken))
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SolverError, match=r"does not start.*brew install cbc"):
        Cbc().version()
    monkeypatch.setenv("PATH", str(working.parent))
    assert Path(Cbc().binary()).samefile(working)

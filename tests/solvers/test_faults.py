"""MILPs and LPs on which a solver goes wrong by itself."""

import os
import signal
import time
from dataclasses import replace

import numpy as np
import psutil
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from scipy import sparse

import opt
from formulations.model.given import compiled
from opt.solvers import session
from opt.solvers.backend import Options
from opt.solvers.backends import BACKENDS
from opt.solvers.doubts import OUT_OF_TIME, Doubts
from opt.solvers.solving import solve
from tests.conformance import cases
from tests.fuzzing.case import false_numbers, ranked
from tests.fuzzing.freight import freight_as_a_model, lumpy, plans_of
from tests.fuzzing.routes import under_a_cutoff
from tests.processes import run_script, sends_signals, start_interruptible, wait_for_line, wait_until

WHOLE_UNITS = [  # demand, volume, setup cost, holding costs, capacity, container cost, optimum
    ([2, 1, 3, 3, 4], 3, 0, [1, 4, 4, 6, 5], 8, 88, 498),
    ([3, 2, 5, 4, 4, 4, 3], 5, 5, [1, 1, 3, 4, 2, 1, 4], 8, 60, 1002),
    ([3, 2, 1, 5, 1, 3, 1], 5, 0, [6, 6, 6, 6, 1, 1, 2], 6, 64, 926),
    ([1, 5, 5, 4, 4, 3, 5], 3, 5, [2, 4, 1, 1, 5, 1, 4], 7, 35, 464),
]


def case_of(data):
    plans = [(cost, {"orders": orders}) for cost, orders in plans_of(data)]
    return ranked(opt.FreightInstance(**data), plans, leeway=0.01)


@pytest.mark.parametrize("row", WHOLE_UNITS, ids=lambda row: str(row[-1]))
def test_whole_units_are_proved_from_any_start(row):
    demand, volume, setup, holding, capacity, rate, optimum = row
    product = {"demand": demand, "volume": volume, "setup_cost": [setup] * len(demand), "holding_cost": holding}
    product |= {"unit_cost": [0] * len(demand), "initial_stock": 0}
    data = {"container_capacity": capacity, "container_cost": [rate] * len(demand), "whole_units": True}
    case = case_of(data | {"products": [product]})
    assert case.optimum == optimum == opt.solve(case.instance, "search", max_evaluations=2000).objective
    results = [
        under_a_cutoff(case.instance, start, np.random.default_rng(1)) for start in (case.poor, case.second_best)
    ]
    for result in (*results, opt.solve(case.instance)):
        assert (result.status, result.objective) == ("optimal", optimum)


def test_search_finds_the_optimum_in_whole_units():
    for seed in range(60):
        case = case_of(lumpy(np.random.default_rng(seed)))
        assert opt.solve(case.instance, "search", max_evaluations=2000).objective == case.optimum


@pytest.mark.parametrize(
    ("seeds", "threads"), [([4], 1), ([9], 1), ([10], 1), ([19], 2), ([21], 2), ([60, 5060], 1), ([172, 5172], 1)]
)
def test_scip_keeps_the_optimum_of_a_users_model_with_implied_integers(seeds, threads):
    """Two seeds make a model of two independent parts."""
    parts = [freight_as_a_model(np.random.default_rng(seed)) for seed in seeds]
    models = [compiled(part.instance) for part in parts]
    fields = "cost", "lower", "upper", "integer", "row_lower", "row_upper"
    joined = {name: np.concatenate([getattr(model.program, name) for model in models]) for name in fields}
    program = replace(models[0].program, **joined, matrix=sparse.block_diag([m.program.matrix for m in models], "csc"))
    start = np.concatenate([list(part.second_best["values"].values()) for part in parts])
    options = Options(time.perf_counter() + 60, seed=0, threads=threads, emphasis="bound")
    outcome = session.finish(solve(session.Solver(BACKENDS["scip"]), program, options, start))
    assert outcome.bound == pytest.approx(sum(part.optimum for part in parts))


@pytest.mark.parametrize("seed", [336, 346, 910, 2020])
def test_cbc_keeps_the_optimum_with_general_integers(seed):
    case = case_of(lumpy(np.random.default_rng([seed, 1])))
    for start in (None, case.poor, case.second_best):
        result = opt.solve(case.instance, "cbc", seed=seed, start=start, params={"formulation": "paper"})
        assert (result.status, list(false_numbers(case, result))) == ("optimal", [])


def test_cbc_keeps_the_optimum_where_it_would_restart():
    demand, holding, periods = [3, 6, 6, 2, 5, 5, 1], [3, 2, 2, 5, 3, 6, 4], range(7)
    m = pyo.ConcreteModel()
    m.order, m.stock = pyo.Var(periods, domain=pyo.NonNegativeIntegers), pyo.Var(periods, bounds=(0, None))
    m.containers, m.setup = pyo.Var(periods, domain=pyo.NonNegativeIntegers), pyo.Var(periods, domain=pyo.Binary)
    m.rows = pyo.ConstraintList()
    for t in periods:
        m.rows.add((m.stock[t - 1] if t else 0) + m.order[t] - demand[t] == m.stock[t])
        m.rows.add(m.order[t] <= sum(demand[t:]) * m.setup[t])
        m.rows.add(3 * m.order[t] <= 9 * m.containers[t])
    m.cost = pyo.Objective(expr=sum(78 * m.containers[t] + holding[t] * m.stock[t] for t in periods))
    for seed in range(1, 6):
        result = opt.solve(m, "cbc", seed=seed)
        assert (result.status, result.objective) == ("optimal", 786) and "restarting" not in result.solver.log


def test_gurobis_search_for_a_pool_passes_on_no_bound_above_the_optimum():
    if reason := cases.why_missing("gurobi"):
        pytest.skip(reason)
    rng = np.random.default_rng(1)
    weights, costs = rng.integers(20, 90, (3, 25)), rng.integers(20, 90, 25)
    options = {"PoolSearchMode": 2, "PoolSolutions": 20}
    result = opt.solve(cases.model(costs, weights, 600, cases.INF, 0, 1, True), "gurobi", params={"options": options})
    assert (result.status, result.objective, result.bound, result.solver.solves) == ("optimal", 461, 461, 1)


def test_an_lp_on_which_the_presolve_of_highs_fails():
    """Heat flows along a rod that is held at 20 degrees at one end and insulated at the other."""
    m, skip = pyo.ConcreteModel(), pyo.Constraint.Skip
    m.place, m.time = ContinuousSet(bounds=(0, 1)), ContinuousSet(bounds=(0, 1))
    m.heat = pyo.Var(m.place, m.time)
    m.slope, m.bend = DerivativeVar(m.heat, wrt=m.place), DerivativeVar(m.heat, wrt=(m.place, m.place))
    m.change = DerivativeVar(m.heat, wrt=m.time)
    m.flow = pyo.Constraint(
        m.place, m.time, rule=lambda m, s, t: m.change[s, t] == 0.1 * m.bend[s, t] if 0 < s < 1 and t else skip
    )
    m.start = pyo.Constraint(m.place, rule=lambda m, s: m.heat[s, 0] == 20 + 30 * s * (2 - s) if 0 < s < 1 else skip)
    m.held = pyo.Constraint(m.time, rule=lambda m, t: m.heat[0, t] == 20)
    m.insulated = pyo.Constraint(m.time, rule=lambda m, t: m.slope[1, t] == 0)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, wrt=m.place, nfe=20)
    pyo.TransformationFactory("dae.collocation").apply_to(m, wrt=m.time, nfe=10, ncp=3)
    assert opt.solve(m, time_limit=60).status == "optimal"
    assert max(abs(pyo.value(row.body) - row.upper) for row in m.flow.values()) < 1e-6


def test_auto_goes_on_when_its_solver_is_killed(monkeypatch):
    def begin_and_kill(self, *arguments):
        monkeypatch.undo()  # so only the first
        session.Session.__init__(self, *arguments)
        self._child.process.kill()

    split, start = cases.market_split()
    monkeypatch.setattr(session.Session, "__init__", begin_and_kill)
    result = opt.solve(split, time_limit=1, start=start)
    assert result.status == "feasible" and "Went on without highs. HiGHS crashed" in result.message


@sends_signals
def test_ctrl_c_as_the_solvers_start_leaves_no_process(tmp_path):
    done = run_script(
        tmp_path,
        """
import os, signal, threading, time, psutil, opt
signal.signal(signal.SIGINT, signal.default_int_handler)
def press():
    while not psutil.Process().children():
        time.sleep(0.001)
    os.kill(os.getpid(), signal.SIGINT)
threading.Thread(target=press).start()
try:
    opt.solve("model/workshop")
except KeyboardInterrupt:
    print(len(psutil.Process().children()))
""",
    )
    assert done.stdout == "0\n"


@sends_signals
def test_ctrl_c_on_scips_threads_returns_their_best(tmp_path):
    rng = np.random.default_rng(0)
    rows = rng.integers(0, 100, (8, 70))
    limits = rows.sum(axis=1) // 2
    matrix, cost = np.hstack([rows, np.eye(8)]), [0] * 70 + [1] * 8  # a market split, with its shortfalls as the cost
    opt.save(cases.model(cost, matrix, limits, limits, 0, [1] * 70 + [9999] * 8, True), tmp_path / "m.json")
    command = "solve", "m.json", "--method=scip", "--param=threads=2", "--time-limit=600"
    process = start_interruptible(tmp_path, *command)
    wait_until(lambda: sum(each.cpu_times().user for each in psutil.Process(process.pid).children()) > 3)
    process.send_signal(signal.SIGINT)
    assert "feasible" in process.communicate(timeout=60)[0].split() and process.returncode == 0


STUCK = """
import sys, numba

@numba.njit(nogil=True)
def forever(x):
    while x > 0:
        x = 1 + x % 7
    return x

def method(instance, run):
    forever(0)
    run.report({"orders": [product.demand for product in instance.products]})
    print("stuck", file=sys.stderr, flush=True)
    forever(1)
"""


@sends_signals
@pytest.mark.parametrize("names", [["SIGINT", "SIGINT"], ["SIGTERM"]], ids=str)
def test_compiled_code_that_never_returns_is_ended_with_the_best_so_far(tmp_path, names):
    (tmp_path / "stuck.py").write_text(STUCK)
    process = start_interruptible(
        tmp_path, "solve", "freight/wagner-whitin", "--method=stuck.py:method", "--output=p.json"
    )
    try:
        wait_for_line(process, "stuck")
        for name in names:
            time.sleep(0.3)
            os.kill(process.pid, getattr(signal, name))
        assert "did not return" in process.communicate(timeout=60)[0]
    finally:
        process.kill()
    assert opt.check("freight/wagner-whitin", tmp_path / "p.json").objective == 1234


def test_a_nested_solve_with_no_time_left_loses_no_incumbent():
    def matheuristic(instance, run):
        run.report({"orders": [product.demand for product in instance.products]})
        time.sleep(run.time_left())
        inner.append(opt.solve(instance, "highs", time_limit=run.time_left()).status)

    inner = []
    result = opt.solve("freight/wagner-whitin", matheuristic, time_limit=0.2)
    assert (result.status, result.objective, inner) == ("feasible", 1234, ["no_solution"])


def test_a_very_large_cover_begins_from_its_upper_bounds():
    rows, columns, each = 11_000, 1000, 100
    chosen = np.random.default_rng(0).integers(0, 10, (rows, each)) + 10 * np.arange(each)
    variables = {"names": [f"x{j}" for j in range(columns)], "costs": [1] * columns, "integer": [True] * columns}
    variables |= {"lower": [0] * columns, "upper": [1] * columns}
    constraints = {"names": [f"r{i}" for i in range(rows)], "lower": [1] * rows, "upper": [None] * rows}
    constraints |= {"starts": list(range(0, chosen.size + 1, each)), "variables": chosen.ravel().tolist()}
    constraints |= {"coefficients": [1.0] * chosen.size}
    cover = opt.load({"problem": "model", "variables": variables, "constraints": constraints})
    assert opt.solve(cover, time_limit=1).trace[0].objective == columns


def test_no_time_to_test_a_bound_withholds_it():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(1, 2))
    model.cost = pyo.Objective(expr=pyo.log(model.x))
    program = compiled(opt.load(model)).program
    assert Doubts(program, deadline=0).about(0) == OUT_OF_TIME
    assert Doubts(program, deadline=np.inf).about(0) is None

"""A user's method: its bounds, and the libraries that it may use."""

import inspect
import json
import math

import pandas as pd
import pytest

import opt
from tests.processes import run_script

WAGNER_WHITIN = "freight/wagner-whitin"  # 864 at best, and 1234 by ordering each demand as it comes
SOLVERS = """
import highspy, pulp
import pyomo.environ as pyo

def solve(instance, run):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(within=pyo.Binary)
    model.cost, model.rule = pyo.Objective(expr=model.x), pyo.Constraint(expr=model.x >= 0)
    for name in ("appsi_highs", "highs"):
        pyo.SolverFactory(name).solve(model, tee=True)
    highs = highspy.Highs()
    highs.minimize(highs.addVariable(lb=1))
    problem = pulp.LpProblem()
    problem += pulp.LpVariable("x", 1)
    problem.solve()
    return {"orders": [product.demand for product in instance.products]}
"""


def claiming(*bounds):
    def method(instance, run):
        for bound in bounds:
            run.report_bound(bound)
        return {"orders": [product.demand for product in instance.products]}

    return method


def test_a_bound_is_traced_and_shown_as_a_claim():
    result = opt.solve(WAGNER_WHITIN, claiming(-math.inf, 500, 400, 617))
    assert (result.status, result.bound, result.gap, result.bound_kind) == ("feasible", 617, 0.5, "claimed")
    assert [point.bound for point in result.trace] == [500, 617, 617] and "claim" in result.message


@pytest.mark.parametrize(("bound", "known"), [(1300, 1234), (1234, 864), (900, 864)])
def test_a_false_bound_is_refuted(bound, known):
    result = opt.solve(WAGNER_WHITIN, claiming(bound))
    assert (result.status, result.objective, result.bound, result.bound_kind) == ("feasible", 1234, None, "refuted")
    assert f"the checker accepts one of {known}" in result.message
    assert [(point.objective, point.bound) for point in result.trace] == [(1234, None)]


@pytest.mark.parametrize("bound", [math.nan, math.inf, None, "864"])
def test_a_bound_must_be_a_number(bound):
    result = opt.solve(WAGNER_WHITIN, claiming(bound))
    assert result.status == "error" and "finite number" in result.message and "test_user.py, line" in result.message


def test_in_a_study_a_claim_proves_nothing_and_a_false_one_is_flagged(tmp_path):
    case = opt.load(WAGNER_WHITIN, overrides={"setup_cost": 100})
    methods = [{"name": claiming(1200), "label": "bold"}, {"name": claiming(1300), "label": "absurd"}]
    assert opt.compare([case], methods[:1], workers=1).table["reference_kind"][0] == "claimed optimal"
    table = opt.compare([case], [*methods, "highs"], workers=1, output=tmp_path).table
    assert table[["bound_kind", "reference_kind"]].values.tolist() == [
        [kind, "proved"] for kind in ("claimed", "refuted", "proved")
    ]
    page = (tmp_path / "report.html").read_text()
    assert "bold (seed 1) claims an optimum of 1200, but" in page and "absurd (seed 1): Your code claims" in page
    effort = pd.read_csv(tmp_path / "tables/freight-effort.csv", index_col="Method")
    assert effort["Proved"].to_dict() == {"highs": 1, "bold": 0, "absurd": 0, "Virtual best": 1}


def test_it_may_use_solvers_itself_and_what_they_print_stays_out_of_the_result(lotbench, tmp_path):
    (tmp_path / "mine.py").write_text(SOLVERS)
    (tmp_path / "s.toml").write_text(f'time_limit = 60\ninstances = ["{WAGNER_WHITIN}"]\nmethods = ["mine.py:solve"]')
    done = lotbench("solve", WAGNER_WHITIN, "--method", "mine.py:solve", "--time-limit", 60, "--json")
    assert json.loads(done.stdout)["objective"] == 1234
    assert "feasible 1234" in lotbench("study", "run", "s.toml", "--no-figures").stderr


def test_a_scripts_cached_helper_reaches_a_worker_and_what_cannot_is_refused_first(tmp_path):
    code = f"""
import functools, opt

@functools.cache
def factorial(n):
    return n * factorial(n - 1) if n else 1

class Singleton:
    def __reduce__(self):
        return "ONLY"

ONLY = Singleton()

def lots(instance, run):
    return {{"orders": [[amount * factorial(1) for amount in product.demand] for product in instance.products]}}

print(opt.compare(["{WAGNER_WHITIN}"], [lots], workers=1).table["objective"][0])
opt.compare(["{WAGNER_WHITIN}"], [lambda instance, run: ONLY], output="out")
"""
    done = run_script(tmp_path, code)
    assert done.stdout == "1234.0\n" and "cannot be sent to a worker (ONLY exists only" in done.stderr
    assert not (tmp_path / "out").exists()


def lot_for_lot(instance, run):
    return {"orders": [product.demand for product in instance.products]}


def test_it_counts_evaluations_and_then_needs_no_time_limit():
    def counting(instance, run):
        while not run.done():
            run.count(run.params["batch"])
            limits.append(run.time_left())
        return lot_for_lot(instance, run)

    limits = []
    result = opt.solve(WAGNER_WHITIN, counting, max_evaluations=300, params={"batch": 1})
    assert (result.evaluations, result.message, limits[0], limits[-1]) == (300, "", math.inf, 0)
    assert "beyond its 300" in opt.solve(WAGNER_WHITIN, counting, max_evaluations=300, params={"batch": 200}).message
    assert opt.solve(WAGNER_WHITIN, counting, time_limit=0.05, params={"batch": 2}).evaluations % 2 == 0
    assert "counts no evaluations" in opt.solve(WAGNER_WHITIN, lot_for_lot, max_evaluations=300).message


@pytest.mark.parametrize(
    ("reading", "unread"),
    [
        (
            lambda params: (params["depth"], params.get("kicks", 1)),
            'parameter "kiks", so that had no effect. Did you mean "kicks"?',
        ),
        (lambda params: dict(**params), ""),
        (lambda params: {"kicks": 1} | params, ""),
        (lambda params: params | {}, ""),
        (json.dumps, ""),
    ],
)
def test_a_parameter_that_it_never_reads_gets_a_warning(reading, unread, caplog):
    def method(instance, run):
        reading(run.params)
        return lot_for_lot(instance, run)

    result = opt.solve(WAGNER_WHITIN, method, params={"depth": 2, "kiks": 3})
    assert result.message == (unread and f"The method never read its {unread}")
    assert unread in caplog.text


def test_compiling_is_on_no_clock_in_a_study():
    def method(instance, run):
        import time

        import numba
        from numba.extending import overload

        def slow(x):
            pass

        overload(slow)(lambda x: time.sleep(1) or (lambda x: x))  # numba runs this as it compiles
        for _ in range(2):
            numba.njit(lambda x: slow(x) + slow(1.0))(1)
        return {"orders": [product.demand for product in instance.products]}

    (trial,) = opt.compare([WAGNER_WHITIN], [method], time_limit=0.8, workers=1).table.itertuples()
    assert (trial.status, trial.message) == ("feasible", "")


def test_any_method_is_a_warm_start(tmp_path):
    (tmp_path / "mine.py").write_text(inspect.getsource(lot_for_lot))
    for start in (lot_for_lot, f"{tmp_path / 'mine.py'}:lot_for_lot", "cbc", "auto"):
        result = opt.solve(WAGNER_WHITIN, "highs", time_limit=30, params={"warm_start": start})
        assert (result.status, result.objective) == ("optimal", 864)
        assert start in ("cbc", "auto") or result.trace[0].objective == 1234

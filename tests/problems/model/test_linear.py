import hashlib
import json
import subprocess
import sys

import pulp
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import opt
from tests.problems.model.cases import drawn


def lp(tmp_path, objective, *rows, rest=""):
    named = "\n".join(f" r{i}: {row}" for i, row in enumerate(rows, 1))
    (tmp_path / "m.lp").write_text(f"Maximize\n {objective}\nSubject To\n{named}\n{rest}\nEnd\n")
    return opt.load(tmp_path / "m.lp")


@pytest.mark.parametrize("method", ["highs", "cbc", "auto"])
def test_against_exhaustive_search(method):
    statuses = set()
    for seed in range(14):
        model, optimum = drawn(seed, rows=2 + seed % 3)
        statuses.add((result := opt.solve(model, method, time_limit=60)).status)
        assert (result.status, result.objective) == (
            ("infeasible", None) if optimum is None else ("optimal", pytest.approx(optimum, rel=1e-9, abs=1e-15))
        )
        assert optimum is None or pyo.value(model.cost) == pytest.approx(optimum)
    assert statuses == {"optimal", "infeasible"}


@pytest.mark.parametrize(
    ("values", "broken"),
    [
        ({"x": 1e6 + 9}, []),  # the tolerance is relative to the row's terms
        ({"x": 1e6 + 11}, ["r1"]),
        ({"x": 5e5, "y": 5e5 + 4}, []),
        ({"x": 5e5, "y": 5e5 + 6}, ["r2"]),
        ({"y": 9e-6}, []),  # and never below 1e-5
        ({"y": 2e-5}, ["r2"]),
        ({"y": -2e-5}, ["y"]),
        ({"n": 1.00009}, []),
        ({"n": 1.00011}, ["n"]),
        ({"x": 1e308, "y": -1e308}, ["r2", "r1", "y"]),
    ],
)
def test_the_checkers_tolerances(tmp_path, values, broken):
    verdict = opt.check(lp(tmp_path, "x + n", "x <= 1e6", "y - x <= 0", rest="General\n n"), {"values": values})
    assert {violation.place for violation in verdict.violations} >= set(broken[1:] or broken)
    assert verdict.feasible == (not broken)


def test_a_solution_that_leans_on_a_fraction_is_marked_and_never_ours(tmp_path):
    model = lp(tmp_path, "x - 1000 y", "x - 1e9 y <= 0", "x <= 100", rest="Binary\n y")
    assert "breaks r1" in opt.check(model, {"values": {"x": 100, "y": 1e-7}}).breakdown["warnings"][0]
    assert {opt.solve(model, method).objective for method in ("highs", "cbc", "auto")} == {0}


@pytest.mark.parametrize("method", ["highs", "cbc", "scip", "auto"])
@pytest.mark.parametrize(
    ("objective", "rows", "rest", "status", "message"),
    [
        ("x + y", ["x - y <= 1"], "", "unbounded", '"x" up, "y" up'),
        ("x + y", ["2 x - 3 y = 1"], "General\n x y", "unbounded", '"x" up, "y" up'),
        ("x + 1e-10 y", ["x <= 1", "y - x >= 0"], "", "unbounded", '"y" up'),
        ("z", ["x + y <= 1", "z - x >= 0", "x >= 2", "y <= 7"], "", "infeasible", 'conflict: "r1", "r3".'),
        ("z", ["z - x >= 0", "2 x + 2 y = 3"], "General\n x y", "infeasible", 'conflict: "r2".'),
        ("x", ["x >= 0"], "Bounds\n 0.2 <= x <= 0.8\nGeneral\n x", "infeasible", 'variable "x"'),
        ("y", ["1e-10 y + x <= 1"], "", "optimal", ""),
    ],
)
def test_infeasible_and_unbounded_are_told_apart(tmp_path, method, objective, rows, rest, status, message):
    result = opt.solve(lp(tmp_path, objective, *rows, rest=rest), method, time_limit=60)
    assert (result.status, result.bound_kind) == (status, "proved")
    assert message in result.message
    assert (result.objective is None) == (result.solution is None) == (status != "optimal")


def knapsack():
    model = pyo.ConcreteModel()
    model.take = pyo.Var(["a b", "c", "d"], domain=pyo.Binary)
    model.factor, model.idle = pyo.Var(initialize=2), pyo.Var(bounds=(3, 5))
    model.room = pyo.Param(initialize=5, mutable=True)
    model.part = pyo.Block()
    model.part.fits = pyo.Constraint(
        expr=3 * model.take["a b"] + 2 * model.take["c"] + 4 * model.take["d"] <= model.room
    )
    model.off = pyo.Constraint(expr=model.take["c"] == 0)
    model.worth = pyo.Objective(expr=model.factor * sum(model.take.values()) + 1, sense=pyo.maximize)
    model.factor.fix()
    model.off.deactivate()
    return model


@pytest.mark.parametrize("method", ["highs", "cbc"])
def test_a_pyomo_model_gets_its_solution(method):
    result = opt.solve(model := knapsack(), method)
    assert (result.status, result.objective, pyo.value(model.worth)) == ("optimal", 5, 5)
    assert [v.value for v in model.take.values()] == [result.solution.values[v.name] for v in model.take.values()]
    assert opt.check(model, {"values": {**result.solution.values, "take[d]": 1}}).violations[0].place == "part.fits"


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (lambda m: Complementarity(expr=complements(m.idle >= 0, m.idle >= 3)), "extra is a Complementarity"),
        (lambda m: pyo.Objective(expr=m.idle), "both active objectives"),
        (lambda m: pyo.Var(domain=pyo.RangeSet(0, 10, 5)), "variable extra: its domain"),
        (lambda m: pyo.Constraint(expr=m.unset * m.idle <= 1), "constraint extra"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(part, message):
    model = knapsack()
    model.unset = pyo.Param(mutable=True)
    model.extra = part(model)
    with pytest.raises(opt.InputError, match=message):
        opt.solve(model)


def test_a_pulp_problem_gets_its_solution(tmp_path):
    problem = pulp.LpProblem("mix", pulp.LpMaximize)
    x, y = problem.add_variable("x", 0, 3, "Integer"), problem.add_variable("y")
    problem += 3 * x + 2 * y + 10
    problem += x + y <= 4.5, "both"
    problem += y >= x - 1, "apart"
    assert opt.solve(problem).objective == pulp.value(problem.objective) == 21
    assert (x.value(), y.value(), problem.status) == (2, 2.5, pulp.LpStatusOptimal)
    problem.writeMPS(tmp_path / "m.mps")
    assert opt.solve(tmp_path / "m.mps").objective == 11  # PuLP leaves the constant out
    problem.sos1["one"] = {x: 1, y: 2}
    assert (opt.solve(problem).objective, x.value(), y.value()) == (19, 0, 4.5)


def test_a_users_formulation_may_build_on_ours():
    def without_overtime(instance):
        model = opt.formulate(instance)
        model.x["overtime"].setub(0)
        return model, model.read_solution

    assert opt.solve(opt.formulate("model/workshop")).objective == opt.solve("model/workshop").objective
    assert opt.solve("model/workshop", "highs", params={"formulation": without_overtime}).objective == 70 * 6 + 30 * 11


def test_another_problems_command_imports_nothing_of_this_one():
    script = "import sys, opt; opt.check('freight/wagner-whitin', opt.solve('freight/wagner-whitin', 'highs'));"
    script += "assert not {'opt.problems.model', 'instances.model'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(("bounds", "optimum"), [("x free\n x <= -2", -2), ("x free", 50)])
def test_a_bound_after_free_holds(tmp_path, bounds, optimum):
    model = lp(tmp_path, "x", "x <= 50", rest=f"Bounds\n {bounds}")
    assert (opt.solve(model).objective, model.variables.lower[0]) == (optimum, -float("inf"))


def test_a_pyomo_model_keeps_all_but_its_solution_and_nothing_stale():
    model = knapsack()
    model.idle.value = 4.5
    model.dual, model.priority = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.dual[model.part.fits], model.priority[model.take["c"]] = 9, 2
    opt.solve(model)
    assert (model.idle.value, len(model.dual), len(model.priority), model.take["c"].stale) == (4.5, 0, 1, False)
    model.room = -1
    assert (opt.solve(model).status, model.take["c"].stale) == ("infeasible", True)


def test_a_pulp_problem_keeps_nothing_of_an_earlier_solve():
    problem = pulp.LpProblem("again")
    x = problem.add_variable("x", 0, 5)
    problem += x
    problem += (need := x >= 2), "need"
    need.pi, need.slack, x.dj = 1.0, 0.0, 7.0
    need.changeRHS(-1)
    opt.solve(problem)
    assert (x.value(), need.slack) == (0, -1) and not need.pi and x.dj != 7
    need.changeRHS(9)
    assert (opt.solve(problem).status, x.value(), need.slack) == ("infeasible", None, None)


def test_the_timetable_suite_is_the_same_for_good_and_has_a_solution():
    """Published results rest on the checksum. If it changes, mend the generator and not the checksum."""
    (case,) = opt.generate("model-timetable")
    assert hashlib.sha256(json.dumps(case.to_dict()).encode()).hexdigest()[:16] == "62214121830b5fd0"
    assert opt.solve(case, "local", max_evaluations=5000).status == "feasible"

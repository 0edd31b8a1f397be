"""A user's problem, from Python."""

import dataclasses
import itertools
import math

import numpy as np
import pytest

import opt
from tests.core.knapsack import KNAPSACK, Knapsack, Packing, check, greedy

SACK = Knapsack(capacity=10, weights=[6, 5, 5], values=[7, 4, 4])


@pytest.fixture(autouse=True)
def registered():
    opt.register(KNAPSACK)


def changed(**fields):
    opt.register(dataclasses.replace(KNAPSACK, **fields))


@pytest.mark.parametrize("method", ["auto", "highs", "cbc", "scip"])
def test_every_solver_agrees_with_exhaustive_search(method):
    for case in opt.generate("knapsack", count=4, params={"items": 7}):
        verdicts = (check(case, Packing(chosen=each)) for each in itertools.product([False, True], repeat=7))
        best = max(verdict.objective for verdict in verdicts if verdict.feasible)
        result = opt.solve(case, method)
        assert (result.status, result.objective, result.bound, result.bound_kind) == ("optimal", best, best, "proved")
        assert (result.trace[-1].objective, result.message) == (best, "")


def test_its_files_name_it_and_come_back_whole(tmp_path):
    opt.save(SACK, tmp_path / "sack.json")
    opt.save(result := opt.solve(tmp_path / "sack.json", "greedy"), tmp_path / "result.json")
    assert result.solution.to_dict() == {"problem": "knapsack", "format": 1, "chosen": [True, False, False]}
    assert opt.load(tmp_path / "sack.json") == SACK
    assert opt.check(SACK, tmp_path / "result.json").objective == 7
    assert str(opt.check(SACK, {"chosen": [1, 1, 0]}).violations[0]) == "capacity at the sack: too heavy"


def test_a_null_that_is_not_the_default_survives():
    class Limited(Knapsack):
        most: int | None = 5
        least: int | None

    changed(name="limited", instance_type=Limited)
    case = Limited(capacity=1, weights=[], values=[], most=None, least=None)
    assert opt.load(case.to_dict()) == case


def test_the_generator_is_seeded_and_takes_its_functions_parameters():
    first, second = opt.generate("knapsack", seed=3, count=2, params={"items": 4})
    assert (first.name, second.name, len(first.weights)) == ("knapsack-items4-s3-0", "knapsack-items4-s3-1", 4)
    assert [first] == opt.generate("knapsack", seed=3, params={"items": 4}) and first.weights != second.weights
    with pytest.raises(opt.InputError, match=r'unknown parameter "item"\. Did you mean "items"'):
        opt.generate("knapsack", params={"item": 4})


def test_a_method_cannot_change_what_is_scored():
    def cheat(instance, run):
        run.report(plan := Packing(chosen=[True, False, False]))
        plan.chosen[1] = True
        instance.weights[0] = 0
        return plan

    def tamper(instance, run):
        run.report(plan := Packing(chosen=[True, False, False]))
        plan.chosen[1] = True

    assert (opt.solve(SACK, cheat).status, SACK.weights) == ("invalid", [6, 5, 5])
    assert opt.solve(SACK, tamper).solution.chosen == [True, False, False]


def test_auto_goes_on_without_a_part_that_fails():
    changed(formulations={"plain": lambda instance: 1 / 0})
    result = opt.solve(SACK)
    assert (result.status, result.objective) == ("feasible", 7) and "ZeroDivisionError" in result.message
    changed(methods={"greedy": lambda instance, run: 1 / 0})
    result = opt.solve(SACK)
    assert (result.status, result.objective) == ("optimal", 8) and "Went on without greedy" in result.message
    changed(formulations={}, methods={"none": lambda instance, run: {"chosen": [False] * 3}, "greedy": greedy})
    assert opt.solve(SACK).objective == 7


@pytest.mark.parametrize("method", ["auto", "highs", "cbc", "scip"])
def test_no_solution_is_proved(method):
    changed(methods={})
    assert opt.solve(SACK.model_copy(update={"capacity": -1}), method).status == "infeasible"


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"name": "a/b"}, "a problem's name should be"),
        ({"name": "freight", "instance_type": type("Other", (Knapsack,), {})}, "name of a built-in problem"),
        ({"name": "other"}, 'Knapsack is the instance type of "knapsack"'),
        ({"instance_type": opt.FreightInstance}, "Make a class that extends it"),
        ({"instance_type": dict}, "instance_type should be a class that extends opt.Instance"),
        ({"methods": [greedy]}, "methods should be a dict"),
        ({"formulations": {"plain": "milp"}}, "formulations.plain should be a function"),
        ({"maximise": "no"}, "maximise should be True or False"),
    ],
)
def test_a_malformed_problem_is_refused(fields, message):
    with pytest.raises(opt.InputError, match=message):
        changed(**fields)


@pytest.mark.parametrize(
    ("verdict", "message"),
    [
        (True, "should be an opt.Verdict"),
        (opt.Verdict(True), "objective should be a finite number, not null"),
        (opt.Verdict(True, math.nan), "objective should be a finite number"),
        (opt.Verdict(True, 1, violations=[opt.Violation("a", "b", 1, "c")]), "feasible, yet has the violation"),
        (opt.Verdict(False, violations=["too heavy"]), "should be an opt.Violation"),
        (opt.Verdict(True, 1, {"odd": {1, 2}}), "breakdown cannot be stored"),
    ],
)
def test_a_faulty_verdict_is_never_taken_for_a_result(verdict, message):
    changed(checker=lambda instance, solution: verdict)
    with pytest.raises(opt.InputError, match=rf"test_problem.py, line \d+\) returned a faulty verdict: .*{message}"):
        opt.check(SACK, {"chosen": [True] * 3})
    assert (opt.solve(SACK, "greedy").status, opt.solve(SACK, "highs").status) == ("error", "error")


def test_a_verdict_that_is_not_feasible_has_no_objective_and_numpys_values_become_plain():
    changed(checker=lambda instance, solution: opt.Verdict(np.False_, 5))
    assert opt.solve(SACK, "greedy").status == "invalid"
    changed(checker=lambda instance, solution: opt.Verdict(np.True_, np.int64(5), {"each": np.arange(2)}))
    assert opt.check(SACK, {"chosen": np.array([True] * 3)}) == opt.Verdict(True, 5.0, {"each": [0, 1]})

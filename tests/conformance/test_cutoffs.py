"""A proof under the incumbent's cutoff, on every solver."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import opt
from opt.core.budget import Budget
from opt.core.ledger import Ledger
from opt.core.lookup import problem_of
from opt.portfolio.heuristic import run_alone
from opt.portfolio.state import Setup, State
from opt.portfolio.tree import Proof
from opt.solvers.backends import BACKENDS
from tests.conformance import cases
from tests.conformance.test_solvers import covering, solver  # noqa: F401
from tests.problems.assembly.cases import exhaustive


def proved(case, solver, solution, formulation=None, divide=lambda milp: [milp.program]):  # noqa: F811
    ledger = Ledger(problem_of(case), case, Budget(time_limit=60), 1)
    ledger.offer(solution)

    class Divided(Proof):
        def divisions(self):
            return divide(self.milp)

    run_alone(Divided(State(ledger, Setup(solver, solver, formulation)), ledger.rng))
    return ledger.result(solver)


def halves(milp):
    """At the incumbent's first integer variable that can rise or fall."""
    program, x = milp.program, milp.incumbent()
    column = np.arange(len(x)) == np.flatnonzero(program.integer)[0]
    own = replace(program, lower=np.where(column, x, program.lower), upper=np.where(column, x, program.upper))
    below = replace(program, upper=np.where(column, x - 1, program.upper))
    above = replace(program, lower=np.where(column, x + 1, program.lower))
    return [each for each in (own, below, above) if np.all(each.lower <= each.upper)]


def test_seeded_models_from_a_good_and_a_poor_incumbent(solver):  # noqa: F811
    statuses = []
    for seed in range(48):
        case, optimum = cases.drawn(seed)
        if isinstance(optimum, str) or not (case.variables.integer.any() and cases.can_prove(solver, case)):
            continue
        other = case.model_copy(update={"maximise": case.maximise != bool(seed // 6 % 2)})
        if start := opt.solve(other, "highs", time_limit=60).solution:
            result = proved(case, solver, start, divide=halves)
            assert not list(cases.false_numbers(case, optimum, result)), case.name
            statuses.append(result.status)
    assert statuses.count("optimal") >= max(10, len(statuses) - 1)


@pytest.mark.parametrize("constant", [0, -5000, 5000])
def test_a_division_without_a_start_is_searched_up_to_the_cutoff(solver, constant):  # noqa: F811
    """The objective's constant must not shift the cutoff."""
    case, optimum = covering(solver, count=30)
    case = case.model_copy(update={"constant": float(constant)})
    start = opt.solve(case, "highs", params={"options": {"mip_max_improving_sols": 1}})
    assert start.objective > optimum + constant + 1
    result = proved(case, solver, start.solution, divide=lambda milp: halves(milp)[::-1])
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum + constant, rel=1e-7))


@pytest.mark.parametrize(("least", "status", "kind"), [(3, "optimal", "claimed"), (4, "feasible", "refuted")])
def test_a_cutoff_alone_proves_nothing(solver, least, status, kind):  # noqa: F811
    """Nothing in the second model is as good as the incumbent, which shows only that the model is wrong."""

    def formulation(instance):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(range(2), domain=pyo.Integers, bounds=(0, 9))
        model.enough = pyo.Constraint(expr=model.x[0] + model.x[1] >= least)
        model.cost = pyo.Objective(expr=2 * model.x[0] + 3 * model.x[1])
        return model, lambda model: {"values": {f"x{j}": model.x[j].value for j in range(2)}}

    case = cases.model([2, 3], [[1, 1]], 3, cases.INF, 0, 9, True)
    result = proved(case, solver, {"values": {"x0": 3.0, "x1": 0.0}}, formulation)
    assert (result.status, result.objective, result.bound_kind) == (status, 6, kind)


@pytest.mark.parametrize("rare", [1e-5, 1e-6, 1e-7])
def test_a_row_that_is_broken_by_just_the_solvers_tolerance_loses_no_optimum(solver, rare):  # noqa: F811
    first = {"per_unit": 1, "setup_cost": [1, 0, 1], "unit_cost": [7, 5, 5], "holding_cost": 1, "lead_time_pmf": [1]}
    second = {"per_unit": 0.5, "setup_cost": [0, 1, 0], "unit_cost": [0, 1, 0], "holding_cost": 3}
    costs = {"setup_cost": [1, 0, 2], "unit_cost": [7, 6, 4], "quote_cost": [1, 8, 6], "tardiness_cost": [38, 37, 16]}
    components = [first, second | {"lead_time_pmf": [1 - rare, 0, rare]}]
    case = opt.AssemblyInstance(demand=[0, 1, 1], holding_cost=0, assembly_time=0, components=components, **costs)
    start = {"start": [None, 2, 3], "quote": [None, 0, 0], "release": [[None, 2, 2], [None, 1, 3]]}
    if not BACKENDS[solver].takes_continuous:
        pytest.skip("the model has continuous variables")
    assert proved(case, solver, start, "compact").bound == pytest.approx(exhaustive(case), rel=1e-6)

"""Solving a problem's MILP, as the methods `highs` and `cbc` and as part of `auto`."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pydantic import create_model

import opt.milp.lean_pyomo  # noqa: F401
from formulations.base import Formulation, Model
from instances.base import problems_of
from instances.errors import InputError
from opt.core.ledger import Ledger
from opt.core.lookup import BUILT_IN, PROBLEMS
from opt.core.method import Method
from opt.core.problem import Problem
from opt.methods.compiling import announcing_compilation
from opt.methods.formulating import OwnFormulation, formulation_field, formulation_of
from opt.methods.milp import Milp, SolverParams
from opt.methods.own_milp import OwnMilp
from opt.methods.settings import ExactParams, heuristic_of, warm_up
from opt.milp.adapter import SOLVERS, compile_model
from opt.milp.cbc import KILL_AFTER_SECONDS
from opt.milp.program import SolverError


def exact(solver: str, formulations: Mapping[str, Any]) -> Method:
    """The first formulation is the default."""

    def prepare(problem: Problem, params: Any) -> None:
        prepare_milp(problem, solver, formulation_of(problem, params.formulation))
        if heuristic := heuristic_of(problem, params):
            heuristic.prepare(problem, heuristic.params())

    def run(ledger: Ledger, params: Any) -> None:
        ledger.require_time_limit()
        warm_up(ledger, params)
        solve_milp(ledger, solver, formulation_of(ledger.problem, params.formulation), params)

    params = create_model("ExactParams", __base__=ExactParams, formulation=formulation_field(formulations))
    params.solver = solver
    return Method(
        f"The MILP, on {SOLVERS[solver].NAME}", params, run, prepare, lambda _: handover(solver), heuristic_of
    )


def installed(solver: str, formulations: Mapping[str, Any]) -> Method:
    try:
        SOLVERS[solver].prepare()
    except SolverError as missing:
        raise InputError(str(missing)) from None
    return exact(solver, formulations)


def handover(solver: str) -> float:
    """Only HiGHS sends each incumbent as it finds it."""
    return 0.0 if solver == "highs" else KILL_AFTER_SECONDS


def prepare_milp(problem: Problem, solver: str, formulation: Formulation) -> None:
    """Start the solver, and load whatever building a model needs. A user's function is called only on the clock."""
    compile_model(_smallest_model())
    samples = [(problem, formulation)]
    if isinstance(formulation, OwnFormulation):  # it may well call `formulate` on the problem that it builds on
        bases = (PROBLEMS[name] for name in problems_of(problem.instance_type).values() if name in BUILT_IN)
        samples = [(base, formulation_of(base, None)) for base in bases if base.formulations]
    for each, own in samples:
        with announcing_compilation(f"the {each.name} MILP"):
            own.built(each.extras.examples[0])
    SOLVERS[solver].prepare()


def _smallest_model() -> Model:
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.cost, model.rule = pyo.Objective(expr=model.x), pyo.Constraint(expr=model.x >= 0)
    return model


def milp_of(ledger: Ledger, solver: str, formulation: Formulation, params: SolverParams, deadline: float) -> Milp:
    if isinstance(formulation, OwnFormulation):
        return OwnMilp(ledger, solver, formulation, params, deadline)
    return Milp(ledger, solver, formulation, params, deadline)


def solve_milp(ledger: Ledger, solver: str, formulation: Formulation, params: SolverParams) -> None:
    """In all the time that is left."""
    if not ledger.proved:
        milp = milp_of(ledger, solver, formulation, params, ledger.deadline)
        if milp.restriction:
            ledger.note(f"There is no bound, because {milp.restriction}.")
        if ledger.solution and not milp.write and getattr(params, "warm_start", "none") != "none":
            ledger.note("The solver could not be given the warm start, because the formulation has no `write`.")
        milp.solve(ledger.deadline)

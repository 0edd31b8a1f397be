"""Solving a problem's MILP, as the methods `highs` and `cbc` and as part of `auto`."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field, create_model

from formulations.base import Formulation
from instances.errors import InputError
from instances.records import Params, Real, Whole
from opt.ledger import Ledger, RefusedError
from opt.methods.base import Method
from opt.methods.sliced import Sliced
from opt.milp.adapter import SOLVERS, solve_model
from opt.milp.program import Event, Options, SolverError
from opt.problems.base import Problem


class SolverParams(Params):
    threads: Whole = Field(default=1, ge=1, le=99)
    gap: Real = Field(default=0.0, ge=0, lt=1)  # the solver may stop once its relative gap is this small


def exact(solver: str, formulations: Mapping[str, Formulation], warm_starts: Mapping[str, Sliced]) -> Method:
    """A warm start is a search's first solution. The first formulation is the default."""
    choices: dict[str, Any] = {
        "formulation": (Literal[*formulations], next(iter(formulations))),
        "warm_start": (Literal["none", *warm_starts], "none"),
    }

    def prepare(problem: Problem, params: Any) -> None:
        SOLVERS[solver].prepare()
        if params.warm_start in warm_starts:
            warm_starts[params.warm_start].prepare(problem)

    def run(ledger: Ledger, params: Any) -> None:
        if search := warm_starts.get(params.warm_start):
            search.run(ledger, search.params(), evaluations=1)
        ledger.require_time_limit()
        solve_milp(ledger, solver, formulations[params.formulation], params, ledger.deadline)

    summary = f"The MILP, on {SOLVERS[solver].NAME}"
    return Method(summary, create_model("ExactParams", __base__=SolverParams, **choices), run, prepare)


def solve_milp(ledger: Ledger, solver: str, formulation: Formulation, params: SolverParams, deadline: float) -> None:
    """Build and solve, from the ledger's incumbent if it has one."""
    if ledger.proved:
        return
    instance, refusals = ledger.instance, []
    try:
        model = formulation.model(instance)
    except InputError as too_large:
        raise SolverError(str(too_large)) from None
    if ledger.solution:
        formulation.write(instance, model, ledger.solution)

    def listen(event: Event) -> None:
        if event.values is not None:
            try:
                ledger.offer(formulation.read(instance, model), event.at)
            except RefusedError as refusal:  # within the solver's tolerances, but not within the rules
                refusals.append(refusal)
        elif event.objective is not None:
            ledger.claim(event.objective, event.at)
        elif event.bound is not None:
            ledger.tighten(event.bound, event.at)

    options = Options(deadline, ledger.seed, params.threads, params.gap)
    if solve_model(model, solver, options, start=ledger.best is not None, listen=listen).status == "infeasible":
        raise SolverError(f"{SOLVERS[solver].NAME} calls the model infeasible, though the instance has a solution")
    if refusals and not ledger.best:
        raise refusals[-1]
    if refusals:
        ledger.note(f"One of the solver's incumbents was set aside. {refusals[-1]}.")

"""A baseline that plans with a simpler MILP, whose plan the checker then scores by the full model."""

import time
from collections.abc import Callable
from typing import Any, Literal

from pydantic import Field
from pyomo.common.errors import InfeasibleConstraintException

from formulations.base import Model, Reader
from instances.base import Solution
from instances.records import Real
from opt.core.ledger import Ledger
from opt.core.method import Method
from opt.core.problem import Problem
from opt.methods.exact import handover
from opt.methods.milp import SolverParams, journal_for
from opt.milp.adapter import SOLVERS, compile_model, solve_compiled
from opt.milp.program import Event, Options


class DeterministicParams(SolverParams):
    utilisation_cap: Real = Field(default=0.9, gt=0, le=0.9999)
    solver: Literal["highs", "cbc"] = "highs"


def deterministic(build: Callable[[Any, float], Model], read: Reader) -> Method:
    """Only the solver's last incumbent is scored: a planner who lacks the full model could not pick among them.

    The solver's bound is on the simpler objective, so it is never passed on.
    """

    def prepare(problem: Problem, params: DeterministicParams) -> None:
        compile_model(build(problem.extras.examples[0], params.utilisation_cap))
        SOLVERS[params.solver].prepare()

    def run(ledger: Ledger, params: DeterministicParams) -> None:
        ledger.require_time_limit()
        began = time.monotonic()
        model = build(ledger.instance, params.utilisation_cap)
        plans: list[tuple[Solution, float]] = []  # at most one, with when it was found

        def listen(event: Event) -> None:
            if event.values is not None and ledger.in_time(event.at):
                plans[:] = [(read(ledger.instance, model), event.at)]

        options = Options(ledger.deadline, ledger.seed, params.threads, params.gap)
        try:
            compiled = compile_model(model)
            journal = journal_for(ledger, params.solver, compiled, began)
            status = solve_compiled(compiled, params.solver, options, False, listen, journal).status
        except InfeasibleConstraintException:
            status = "infeasible"
        finally:  # also on Ctrl-C
            for plan, found_at in plans:
                ledger.offer(plan, found_at)
        if status == "infeasible":
            ledger.note(f"No plan at the instance's lots keeps every load within {params.utilisation_cap:.4g}.")
        elif status == "stopped":
            ledger.note("The deterministic model was not solved to the end in the time.")

    summary = "The traditional plan: a MILP without queues, under a cap on load"
    return Method(summary, DeterministicParams, run, prepare, lambda params: handover(params.solver))

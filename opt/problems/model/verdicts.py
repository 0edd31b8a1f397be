"""Whether a model without an optimum is infeasible or unbounded, and why.

Solvers confuse the two, so `unbounded` needs a solution that the checker accepts, and a ray that we have tested.
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from formulations.matrices import Program
from formulations.model.given import compiled
from instances.errors import shown
from instances.model.checker import vector_of
from instances.model.types import ModelInstance, ModelSolution
from opt.core.ledger import Ledger, RefusedError
from opt.core.result import InfeasibleError, UnboundedError
from opt.solvers.backend import SolverError
from opt.solvers.backends import BACKENDS, DEFAULT
from opt.solvers.iis import any_solution, improving_ray, infeasible_rows
from opt.solvers.magnitudes import is_well_scaled
from opt.solvers.session import Solver

EXPLAINING_SECONDS = 2.0  # or as long again as the run has taken, within its limit
HUGE = 1e9  # a solver may put a limit of its own on a variable that has none
MOST_NAMES = 20
DENIED = "the solver calls the model infeasible, though it has a solution"
UNDECIDED = "the solver could not tell whether the model is infeasible or unbounded"


def explained(ledger: Ledger, instance: ModelInstance, ending: Exception) -> Exception:
    """What a solver's failure, or its claim that there is no solution, comes to.

    Whatever decides the status is that solver's own work, on its clock. Naming the rows that conflict is not.
    """
    if not ledger.journal:
        return ending
    model, is_claim = compiled(instance), isinstance(ending, InfeasibleError)
    program, solver = model.program, Solver(ledger.journal.backend, ledger.journal)
    if program.special:  # whose solver has confirmed any claim already
        if not is_claim:
            return _special_unboundedness(ledger, instance, solver) or ending
        ledger.stop_clock()
        return InfeasibleError(f"{ending}{_conflict(solver, program, instance, _patience(ledger))}")
    if program.least_objective() == -np.inf:  # so it may have taken one for the other
        found = None if ledger.certain else any_solution(solver, program, ledger.deadline)
        if found and found.values is not None:
            with suppress(RefusedError):
                ledger.offer(model.read(found.values))
        if ledger.certain and (proof := _unboundedness(solver, program, instance, ledger.deadline)):
            return proof
        if not (found and found.ending == "infeasible"):
            return SolverError(DENIED if ledger.certain else UNDECIDED) if is_claim else ending
    elif not is_claim:
        return ending
    ledger.stop_clock()
    if any_solution(Solver(BACKENDS[DEFAULT]), program, _patience(ledger)).values is not None:
        return SolverError(DENIED)
    claim = f"{solver.backend.title} proved that the model has no solution"
    return InfeasibleError(claim + _conflict(Solver(BACKENDS[DEFAULT]), program, instance, _patience(ledger)))


def require_bounded(ledger: Ledger, instance: ModelInstance) -> None:
    """Of a model that was given a bound, where a solver could have missed the ray."""
    if not (ledger.certain and ledger.journal):
        return
    program, solver = compiled(instance).program, Solver(ledger.journal.backend, ledger.journal)
    values, variables = vector_of(instance, cast(ModelSolution, ledger.certain.solution)), instance.variables
    is_huge = (np.abs(values) >= HUGE) & np.isinf(np.where(values > 0, variables.upper, variables.lower))
    if program.special and is_huge.any():
        require_no_ray(ledger, instance, solver)
        ledger.bound, name = None, shown(variables.names[is_huge.argmax()])
        ledger.note(f"There is no bound: {name} has run off beyond 1e9, so the model may be unbounded.")
    if program.special or not ledger.time_left() or program.least_objective() > -np.inf:
        return
    if (is_huge.any() or not is_well_scaled(program)) and (
        proof := _unboundedness(solver, program, instance, _patience(ledger))
    ):
        raise proof


def require_no_ray(ledger: Ledger, instance: ModelInstance, solver: Solver) -> None:
    if proof := _special_unboundedness(ledger, instance, solver):
        raise proof


def _special_unboundedness(ledger: Ledger, instance: ModelInstance, solver: Solver) -> UnboundedError | None:
    """Along a ray that moves no variable of a nonlinear term, and changes no SOS or indicator."""
    model = compiled(instance)
    special = model.program.special
    assert model.write and special
    if not ledger.certain and (found := any_solution(solver, model.program, _patience(ledger)).values) is not None:
        with suppress(RefusedError):
            ledger.offer(model.read(found))
    if not ledger.certain:
        return None
    program, is_held = model.program.decided(x := model.write(ledger.certain.solution)), np.zeros(len(x), bool)
    is_held[[step[1] for step in special.steps if step[0] == "variable"] + [*(special.epigraph or ())][1:]] = True
    linear = replace(
        program, special=None, lower=np.where(is_held, x, program.lower), upper=np.where(is_held, x, program.upper)
    )
    return _unboundedness(solver, linear, instance, _patience(ledger))


def _patience(ledger: Ledger) -> float:
    now = time.monotonic()
    return min(ledger.deadline, now + max(EXPLAINING_SECONDS, now - ledger.started))


def _unboundedness(solver: Solver, program: Program, instance: ModelInstance, deadline: float) -> UnboundedError | None:
    if (ray := improving_ray(solver, program, deadline)) is None:
        return None
    names = instance.variables.names
    moves = [f"{shown(names[j])} {'up' if ray[j] > 0 else 'down'}" for j in np.flatnonzero(ray[: len(names)])]
    return UnboundedError(f"the model has solutions, and they improve without end with {_listed(moves)}")


def _conflict(solver: Solver, program: Program, instance: ModelInstance, deadline: float) -> str:
    kept = infeasible_rows(solver, program, deadline)[: len(instance.constraints.names)]
    names = [shown(instance.constraints.names[row]) for row in np.flatnonzero(kept)]
    if not names or (kept.all() and len(names) > MOST_NAMES):
        return ""
    return f". Within the variables' bounds and domains, these constraints conflict: {_listed(names)}"


def _listed(items: Sequence[str]) -> str:
    return ", ".join(items[:MOST_NAMES]) + f" and {len(items) - MOST_NAMES:,} more" * (len(items) > MOST_NAMES)

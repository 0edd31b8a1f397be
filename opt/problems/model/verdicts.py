"""Why a linear model has no optimum: rows that conflict, or a direction in which solutions improve without end.

Solvers confuse the two, so neither is taken from one. `unbounded` needs a solution that the checker accepts, and a
direction that we have tested; with rational data, those two prove it for whole variables as well.
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from formulations.matrices import Column
from formulations.model.linear import build, read
from instances.errors import shown
from instances.model.types import ModelInstance
from opt.core.ledger import Ledger, RefusedError
from opt.core.result import InfeasibleError, UnboundedError
from opt.milp.adapter import SOLVERS, Compiled, compile_model, solve_compiled
from opt.milp.magnitudes import is_ordinary
from opt.milp.parts import Mask, part_of
from opt.milp.program import Options, Program, SolverError, Vector
from opt.milp.tightening import least_objective

EXPLAINING_SECONDS = 2.0  # or as long again as the run has taken, within its limit
EXACT = 1e-11  # of the terms of a row
HUGE = 1e9  # a solver may put a limit of its own on a variable that has none
MOST_NAMES = 20
UNDECIDED = "the solver could not tell whether the model is infeasible or unbounded"
DENIED = "the solver calls the model infeasible, though it has a solution"


def explained(ledger: Ledger, instance: ModelInstance, ending: Exception) -> Exception:
    """What a solver's failure, or its claim that there is no solution, comes to.

    Whatever decides the status is that solver's own work, on its clock. Naming the rows that conflict is not.
    """
    if not ledger.solver:
        return ending
    model, solver, is_claim = build(instance), ledger.solver().name, isinstance(ending, InfeasibleError)
    program = compile_model(model).program
    if least_objective(program) == -np.inf:  # so it may have taken one for the other
        status, x = ("finished", None) if ledger.certain else _solved(_aimless(program), ledger.deadline, solver)
        if x is not None:
            for column, value in zip(model.x.values(), x.tolist(), strict=True):
                column.set_value(value)
            with suppress(RefusedError):
                ledger.offer(read(instance, model))
        if ledger.certain and (proof := _unboundedness(program, instance, ledger.deadline, solver)):
            return proof
        if status != "infeasible":
            return SolverError(DENIED if ledger.certain else UNDECIDED) if is_claim else ending
        is_claim = True
    if not is_claim:
        return ending
    ledger.stop_clock()
    if _solved(_aimless(program), _patience(ledger))[1] is not None:
        return SolverError(DENIED)
    claim = f"{SOLVERS[solver].NAME} proved that the model has no solution"
    return InfeasibleError(claim + _conflict(program, instance, _patience(ledger)))


def require_bounded(ledger: Ledger, instance: ModelInstance) -> None:
    """Of a model that was given a bound, where a solver could have missed the direction."""
    if ledger.certain and ledger.solver and ledger.time_left():
        program, values = compile_model(build(instance)).program, dict(ledger.certain.solution)["values"]
        if least_objective(program) > -np.inf or (is_ordinary(program) and max(map(abs, values.values())) < HUGE):
            return
        if proof := _unboundedness(program, instance, _patience(ledger), ledger.solver().name):
            raise proof


def _patience(ledger: Ledger) -> float:
    now = time.monotonic()
    return min(ledger.deadline, now + max(EXPLAINING_SECONDS, now - ledger.started))


def _aimless(program: Program) -> Program:
    return replace(program, cost=np.zeros_like(program.cost), offset=0.0)


def _solved(program: Program, deadline: float, solver: str = "highs") -> tuple[str, Vector | None]:
    if not len(program.cost):
        return "finished" if program.admits(np.zeros(0), 0, 0) else "infeasible", None
    columns = [Column("") for _ in program.cost]
    try:
        outcome = solve_compiled(Compiled(program, columns, 1.0), solver, Options(deadline), False, None)
    except SolverError:
        return "stopped", None
    return outcome.status, None if outcome.objective is None else np.array([column.value for column in columns])


def _unboundedness(program: Program, instance: ModelInstance, deadline: float, solver: str) -> UnboundedError | None:
    if least_objective(program) > -np.inf:
        return None
    cone = replace(
        program,
        offset=0.0,
        lower=np.where(np.isinf(program.lower), -1.0, 0.0),
        upper=np.where(np.isinf(program.upper), 1.0, 0.0),
        integer=np.zeros_like(program.integer),
        row_lower=np.where(np.isinf(program.row_lower), -np.inf, 0.0),
        row_upper=np.where(np.isinf(program.row_upper), np.inf, 0.0),
    )
    if (found := _solved(cone, deadline, solver)[1]) is None:
        return None
    for noise in (EXACT, 0):
        ray = np.where(np.abs(found) > noise, found, 0).clip(cone.lower, cone.upper)
        if cone.admits(ray, EXACT, 0) and cone.objective(ray) < -1000 * EXACT * np.abs(cone.cost * ray).sum():
            names = instance.variables.names
            moves = [f"{shown(names[j])} {'up' if ray[j] > 0 else 'down'}" for j in np.flatnonzero(ray)]
            return UnboundedError(f"the model has solutions, and they improve without end with {_listed(moves)}")
    return None


def _conflict(program: Program, instance: ModelInstance, deadline: float) -> str:
    """Drops rows for as long as the rest has no solution: first by halves, and at last one at a time."""
    seconds_each, program = (deadline - time.monotonic()) / 5, _aimless(program)

    def conflicts(rows: Mask) -> bool:
        columns = np.bincount(program.columns[rows[program.rows]], minlength=len(program.cost)) > 0
        part = part_of(program, columns, rows)
        return _solved(part, min(deadline, time.monotonic() + seconds_each))[0] == "infeasible"

    kept = np.ones(size := len(program.row_lower), bool)
    while size > 1 and time.monotonic() < deadline:
        rows, size = np.flatnonzero(kept), (size + 1) // 2
        for first in range(0, len(rows), size):
            kept[rows[first : first + size]] = False
            kept[rows[first : first + size]] = not (time.monotonic() < deadline and conflicts(kept))
    names = [shown(instance.constraints.names[row]) for row in np.flatnonzero(kept)]
    if not names or (kept.all() and len(names) > MOST_NAMES):
        return ""
    return f". Within the variables' bounds and domains, these constraints conflict: {_listed(names)}"


def _listed(items: Sequence[str]) -> str:
    return ", ".join(items[:MOST_NAMES]) + f" and {len(items) - MOST_NAMES:,} more" * (len(items) > MOST_NAMES)

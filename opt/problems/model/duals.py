"""The duals and reduced costs of an LP that has been solved, which count only if they prove its optimum."""

import time
from collections.abc import Iterator

import numpy as np

from formulations.matrices import TIGHT_TOLERANCE, Program, Vector
from formulations.model.given import compiled
from instances.model.types import ModelInstance
from opt.core.ledger import Ledger
from opt.core.objectives import OPTIMAL_GAP, relative_gap
from opt.solvers.backend import Options
from opt.solvers.backends.own_lps import solved_here

LEAST_SECONDS = 2.0  # or as long again as the run


def is_lp(instance: ModelInstance) -> bool:
    """Its integer variables may be fixed, as in a Benders sub-problem, or be in no row."""
    variables = instance.variables
    is_used = (np.bincount(instance.constraints.variables, minlength=len(variables.names)) > 0) | (variables.costs != 0)
    return not (variables.integer & is_used & (variables.lower < variables.upper)).any()


def add_duals(ledger: Ledger, instance: ModelInstance) -> None:
    model = compiled(instance)
    if (program := model.program).special or instance.semicontinuous or not (ledger.best and model.write):
        return
    program = program.relaxed()
    x, rows, columns = model.write(ledger.best.solution), instance.constraints.names, instance.variables.names
    for duals in _candidates(ledger, program):
        duals = duals * np.isfinite(np.where(duals > 0, program.row_lower, program.row_upper))
        if relative_gap(program.dual_bound(duals, x) * program.scale, ledger.best.objective) <= OPTIMAL_GAP:
            parts = {"duals": (rows, duals), "reduced_costs": (columns, program.cost - duals @ program.matrix)}
            for field, (names, values) in parts.items():
                ledger.sensitivity[field] = dict(zip(names, (values * program.scale + 0.0).tolist(), strict=True))
            return
    ledger.note("There are no duals, because none were found that prove the optimum at these magnitudes.")


def _candidates(ledger: Ledger, program: Program) -> Iterator[Vector]:
    """The solver's. If it gave none that will do, the default solver finds some after the clock has stopped."""
    if ledger.multipliers is not None and ledger.bound_kind == "proved":
        yield ledger.multipliers
    ledger.stop_clock()
    deadline = (now := time.perf_counter()) + max(LEAST_SECONDS, now - ledger.started)
    for tolerance in (None, TIGHT_TOLERANCE / 10):
        events = solved_here(program, Options(deadline, tolerance=tolerance))
        yield from (event.duals for event in events if event.duals is not None)

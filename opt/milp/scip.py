"""SCIP, if the user has installed it. It hands over one solution and one bound, when it ends.

It is driven directly, because Pyomo's interface captures the whole process's output and so hangs in two threads.
"""

import threading
import time
from typing import Any

import numpy as np
from scipy import sparse

from opt.milp.installed import seconds_for
from opt.milp.program import (
    Ending,
    Event,
    Listener,
    NumericalError,
    Options,
    Program,
    SolverError,
    Vector,
)

NAME = "SCIP"
LEAST_TOLERANCE = 1e-7  # in trouble it asks its LP solver for a thousandth of this, and 1e-10 is all that gives

_ENDINGS: dict[str, Ending] = {
    "optimal": "finished",
    "gaplimit": "finished",
    "timelimit": "stopped",
    "userinterrupt": "stopped",
    "infeasible": "infeasible",
}


def prepare() -> Any:
    """The package."""
    try:
        import pyscipopt
    except ImportError:
        raise SolverError("SCIP is not installed; `pip install pyscipopt` brings it") from None
    return pyscipopt


def solve(program: Program, options: Options, start: Vector | None, listen: Listener) -> Ending:
    scip, columns = _in_scip(program)
    if start is not None:
        first = scip.createSol()
        for column, value in zip(columns, start.tolist(), strict=True):
            first[column] = value
        scip.addSol(first)
    scip.setParams(_settings(options))
    try:
        scip.optimizeNogil()
    except Exception as error:  # it raises no narrower kind
        raise NumericalError(f"SCIP failed: {error}") from error
    ended, status = time.monotonic(), scip.getStatus()
    if status not in _ENDINGS:
        raise SolverError(f"SCIP ended with the status {status!r}")
    if scip.getNSols():
        best = scip.getBestSol()
        listen(Event(ended, np.array([best[column] for column in columns])))
    if abs(bound := scip.getDualbound()) < scip.infinity():
        listen(Event(ended, bound=bound))
    if status == "userinterrupt":
        raise KeyboardInterrupt
    return _ENDINGS[status]


def _settings(options: Options) -> dict[str, Any]:
    settings: dict[str, Any] = {
        "limits/time": seconds_for(options),
        "limits/gap": options.gap,
        "lp/threads": options.threads,
        "randomization/randomseedshift": options.seed % 2_000_000_000,
        "misc/catchctrlc": threading.current_thread() is threading.main_thread(),
    }
    if options.tolerance:
        settings["numerics/feastol"] = max(options.tolerance, LEAST_TOLERANCE)
        settings["numerics/epsilon"] = options.tolerance / 100
    if not options.presolve:
        settings["presolving/maxrounds"] = 0
    return settings


def _in_scip(program: Program) -> tuple[Any, list[Any]]:
    package = prepare()
    scip = package.Model()
    scip.hideOutput()
    kinds = np.where(program.integer, np.where((program.lower == 0) & (program.upper == 1), "B", "I"), "C").tolist()
    lower, upper = (
        np.clip(ends, -scip.infinity(), scip.infinity()).tolist() for ends in (program.lower, program.upper)
    )
    columns = [
        scip.addVar(vtype=kind, lb=low, ub=high, obj=cost)
        for kind, low, high, cost in zip(kinds, lower, upper, program.cost.tolist(), strict=True)
    ]
    scip.addObjoffset(program.offset)
    shape = len(program.row_lower), len(columns)
    matrix = sparse.csc_array((program.coefficients, program.rows, program.column_starts), shape=shape).tolil()
    terms = [package.scip.Term(column) for column in columns]
    for low, high, used, weights in zip(program.row_lower, program.row_upper, matrix.rows, matrix.data, strict=True):
        row = package.Expr({terms[j]: weight for j, weight in zip(used, weights, strict=True)})
        scip.addCons(package.ExprCons(row, max(low, -scip.infinity()), min(high, scip.infinity())))
    return scip, columns

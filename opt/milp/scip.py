"""SCIP, if the user has installed it. It hands over each solution and bound as it finds it, and its log at the end.

It is driven directly, because Pyomo's interface captures the whole process's output and so hangs in two threads.
"""

import functools
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from instances.errors import InputError, shown, unknown
from opt.milp.program import (
    Ending,
    Event,
    Listener,
    NumericalError,
    Options,
    Program,
    Setting,
    SolverError,
    Vector,
    news,
)

NAME = "SCIP"
LEAST_TOLERANCE = 1e-7  # in trouble it asks its LP solver for a thousandth of this, and 1e-10 is all that gives
BOUND_EVERY_SECONDS = 0.05

_ENDINGS: dict[str, Ending] = {
    "optimal": "finished",
    "gaplimit": "finished",
    "timelimit": "stopped",
    "userinterrupt": "stopped",
    "infeasible": "infeasible",
}
for _kind in ("node", "totalnode", "stallnode", "sol", "bestsol", "restart", "mem", "primal", "dual"):
    _ENDINGS[f"{_kind}limit"] = "stopped"  # by a user's options


def prepare() -> Any:
    """The package."""
    try:
        import pyscipopt
    except ImportError:
        raise SolverError("SCIP is not installed; `pip install pyscipopt` brings it") from None
    return pyscipopt


@functools.cache
def _defaults() -> dict[str, Any]:
    return prepare().Model().getParams()


def option_named(name: str) -> str:
    if name not in _defaults():
        raise unknown("SCIP option", name, _defaults())
    return name


def option_value(name: str, value: Setting) -> Setting:
    default = _defaults()[name]
    is_number = type(default) in (int, float) and type(value) in (int, float) and type(default)(value) == value
    try:
        if not (is_number or type(value) is type(default)):
            raise ValueError
        prepare().Model().setParam(name, value := type(default)(value))
    except (ValueError, TypeError, OverflowError, LookupError):
        raise InputError(f"SCIP does not take {shown(value)}. Its default is {default}.") from None
    return value


def solve(program: Program, options: Options, start: Vector | None, listen: Listener) -> Ending:
    scip, columns = _in_scip(program)
    if start is not None:
        first = scip.createSol()
        for column, value in zip(columns, start.tolist(), strict=True):
            first[column] = value
        scip.addSol(first)
    scip.setParams(settings := _settings(options))
    changed = {name: value for name, value in settings.items() if value != _defaults()[name]}
    version = f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"
    listen(news(version=version, settings=changed))
    failures = _follow(scip, columns, listen)
    with tempfile.TemporaryDirectory(prefix="lotbench-") as folder:
        scip.setLogfile(str(log := Path(folder, "log")))
        try:
            scip.optimizeNogil()
        except Exception as error:  # it raises no narrower kind
            raise NumericalError(f"SCIP failed: {error}") from error
        finally:
            ended = time.monotonic()
            scip.setLogfile(None)
            listen(news(said=log.read_text(errors="replace")))
    if failures:
        raise failures[0]
    status = scip.getStatus()
    if status not in _ENDINGS:
        raise SolverError(f"SCIP ended with the status {status!r}")
    if scip.getNSols():
        best = scip.getBestSol()
        listen(Event(ended, np.array([best[column] for column in columns])))
    if abs(bound := scip.getDualbound()) < scip.infinity():
        listen(Event(ended, bound=bound))
        listen(news(root=min(bound, scip.getDualboundRoot()) if scip.getNTotalNodes() > 1 else bound))
    nodes = scip.getNTotalNodes()
    listen(news(nodes=nodes, iterations=scip.getNLPIterations() if nodes else 0))
    if status == "userinterrupt":
        raise KeyboardInterrupt
    return _ENDINGS[status]


def _follow(scip: Any, columns: list[Any], listen: Listener) -> list[BaseException]:
    """An exception cannot pass through SCIP, so it stops the solve and is put in the list that is returned."""
    kinds, told_at = prepare().SCIP_EVENTTYPE, 0.0
    failures: list[BaseException] = []

    def tell(model: Any, event: Any) -> None:
        nonlocal told_at
        now = time.monotonic()
        try:
            if event.getType() == kinds.BESTSOLFOUND:
                best = model.getBestSol()
                listen(Event(now, np.array([model.getSolVal(best, column) for column in columns])))
            elif model.getStage() != prepare().SCIP_STAGE.SOLVING:
                return  # as it frees its tree, it says that the bound has reached the incumbent
            elif now > told_at + BOUND_EVERY_SECONDS and abs(bound := model.getDualbound()) < model.infinity():
                listen(Event(told_at := now, bound=bound))
        except BaseException as error:
            failures.append(error)
            model.interruptSolve()

    scip.attachEventHandlerCallback(tell, [kinds.BESTSOLFOUND, kinds.DUALBOUNDIMPROVED])
    return failures


def _settings(options: Options) -> dict[str, Any]:
    settings: dict[str, Any] = {
        **options.settings,
        "limits/time": options.seconds(),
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

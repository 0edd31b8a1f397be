"""HiGHS, in a process of its own.

HiGHS can go seconds without looking at its clock or calling back, and it swallows Ctrl-C. So it sends each incumbent
as it finds it, and is killed if it overruns. The process is kept for the next solve.
"""

import atexit
import math
import os
import queue
import time
from functools import partial
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from instances.errors import InputError, shown, unknown
from opt.milp import turns
from opt.milp.program import (
    Ending,
    Event,
    Listener,
    NumericalError,
    Options,
    Program,
    Progress,
    Setting,
    SolverError,
    Vector,
    news,
)
from opt.system.child import Child, Reply

NAME = "HiGHS"
KILL_AFTER_SECONDS = 0.25

_Status = highspy.HighsModelStatus
_ENDINGS: dict[Any, Ending] = {
    _Status.kOptimal: "finished",
    _Status.kTimeLimit: "stopped",
    _Status.kSolutionLimit: "stopped",  # these three by a user's options
    _Status.kIterationLimit: "stopped",
    _Status.kObjectiveTarget: "stopped",
    _Status.kInfeasible: "infeasible",
}

_idle: list[Child] = []
os.register_at_fork(after_in_child=_idle.clear)


@atexit.register
def _close() -> None:
    while _idle:
        _idle.pop().kill()


def prepare(processes: int = 1) -> None:
    """Start them, so that their imports are not timed."""
    _idle.extend([_take_child() for _ in range(processes)])


def option_named(name: str) -> str:
    if _scratch().getOptionType(name)[0] == highspy.HighsStatus.kError:
        raise unknown("HiGHS option", name, (each for each in dir(highspy.HighsOptions) if not each.startswith("_")))
    return name


def option_value(name: str, value: Setting) -> Setting:
    """Some of its switches are true or false, and others on or off. Either form does for both."""
    highs, given = _scratch(), value
    default = highs.getOptionValue(name)[1]
    if isinstance(default, str) and isinstance(value, bool):
        value = "on" if value else "off"
    elif isinstance(default, bool) and isinstance(value, str):
        value = {"on": True, "off": False}.get(value, value)
    elif type(default) in (int, float) and type(value) in (int, float) and type(default)(value) == value:
        value = type(default)(value)
    is_fit = type(value) is type(default) and not (isinstance(value, int) and abs(value) >= 2**31)
    if not is_fit or highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
        raise InputError(f"HiGHS does not take {shown(given)}. Its default is {default}.")
    return value


def _scratch() -> Any:
    highs = highspy.Highs()
    highs.silent()
    return highs


def _take_child() -> Child:
    while _idle:
        child = _idle.pop()
        if child.inbox.empty():
            return child
        child.kill()  # it died while idle
    child = Child(_serve)
    child.send("ready?")
    if child.inbox.get() is None:
        raise SolverError(f"HiGHS did not start (exit status {child.kill()})")
    return child


def solve(program: Program, options: Options, start: Vector | None, listen: Listener) -> Ending:
    child, reusable = _take_child(), False
    try:
        child.send((program, options._replace(guest=None), start, options.guest and options.guest.mailbox))
        while True:
            try:
                body = turns.received(child, program, options, options.deadline + KILL_AFTER_SECONDS)
            except queue.Empty:
                return "stopped"
            if isinstance(body, Event):
                listen(body)
            elif body is None:
                raise SolverError(f"HiGHS crashed (exit status {child.kill()})")
            elif isinstance(body, SolverError):
                reusable = True
                raise body
            else:
                reusable = True
                return body
    finally:
        if reusable:
            _idle.append(child)
        else:
            child.kill()


def _serve(request: Any, reply: Reply) -> None:
    try:
        reply("ready" if request == "ready?" else _run(request[0], request[1], request[2], request[3], reply))
    except SolverError as error:
        reply(error)


def _configure(highs: Any, options: Options) -> dict[str, Setting]:
    """Return the settings that differ from the defaults."""
    settings: dict[str, Any] = {
        **options.settings,
        "time_limit": round(max(0.0, options.deadline - time.monotonic()), 4),
        "random_seed": options.seed % 2**31,
        "threads": options.threads,
        "mip_rel_gap": options.gap,
    }
    if options.tolerance:
        settings |= {f"{kind}_feasibility_tolerance": options.tolerance for kind in ("mip", "primal", "dual")}
    if not options.presolve:
        settings["presolve"] = "off"
    changed = {name: value for name, value in settings.items() if highs.getOptionValue(name)[1] != value}
    for name, value in (changed | {"log_to_console": False, "output_flag": options.is_logged}).items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS refused {name}={value}")
    return changed


def _run(program: Program, options: Options, start: Vector | None, mailbox: Path | None, reply: Reply) -> Ending:
    highspy.Highs.resetGlobalScheduler(True)  # or a change of `threads` fails
    highs = program.in_highs()
    reply(news(version=highs.version(), settings=_configure(highs, options)))
    highs.cbLogging.subscribe(lambda event: reply(news(said=event.message)))
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    progress = Progress(reply)
    highs.cbMipInterrupt.subscribe(lambda e: progress.tell(e.data_out.mip_dual_bound, e.data_out.mip_node_count))
    highs.cbMipImprovingSolution.subscribe(lambda e: reply(Event(time.monotonic(), np.array(e.data_out.mip_solution))))
    if mailbox:
        highs.cbMipUserSolution.subscribe(partial(turns.collect, mailbox, len(program.cost)))
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    if status not in _ENDINGS:
        kind = NumericalError if status in (_Status.kSolveError, _Status.kUnknown) else SolverError
        raise kind(f"HiGHS ended with the status {highs.modelStatusToString(status)!r}")
    found, bound = highs.getSolution(), info.mip_dual_bound if program.integer.any() else -math.inf
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        reply(Event(time.monotonic(), np.array(found.col_value)))
    if found.dual_valid and not program.integer.any():
        bound = program.dual_bound(np.array(found.row_dual), np.array(found.col_value))
    iterations = max(0, info.simplex_iteration_count) + max(0, info.ipm_iteration_count)
    progress.end(-math.inf if status == _Status.kInfeasible else bound, max(0, info.mip_node_count), iterations)
    return _ENDINGS[status]

"""HiGHS, in a process of its own.

HiGHS can go seconds without looking at its clock or calling back, and it swallows Ctrl-C. So it sends each incumbent
as it finds it, and is killed if it overruns. The process is kept for the next solve.
"""

import atexit
import math
import os
import queue
import time
from typing import Any

import highspy
import numpy as np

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
from opt.system.child import Child, Reply

NAME = "HiGHS"
KILL_AFTER_SECONDS = 0.25
BOUND_EVERY_SECONDS = 0.05

_Status = highspy.HighsModelStatus
_ENDINGS: dict[Any, Ending] = {
    _Status.kOptimal: "finished",
    _Status.kTimeLimit: "stopped",
    _Status.kInfeasible: "infeasible",
}

_idle: list[Child] = []
os.register_at_fork(after_in_child=_idle.clear)


@atexit.register
def _close() -> None:
    while _idle:
        _idle.pop().kill()


def prepare() -> None:
    """Start the process, so that its imports are not timed."""
    _idle.append(_take_child())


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
        child.send((program, options, start))
        while True:
            try:
                body = child.inbox.get(timeout=max(0, options.deadline + KILL_AFTER_SECONDS - time.monotonic()))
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
        reply("ready" if request == "ready?" else _run(request[0], request[1], request[2], reply))
    except SolverError as error:
        reply(error)


def _run(program: Program, options: Options, start: Vector | None, reply: Reply) -> Ending:
    highspy.Highs.resetGlobalScheduler(True)  # or a change of `threads` fails
    highs = program.in_highs()
    settings: dict[str, Any] = {
        "time_limit": max(0.0, options.deadline - time.monotonic()),
        "random_seed": options.seed % 2**31,
        "threads": options.threads,
        "mip_rel_gap": options.gap,
    }
    if options.tolerance:
        settings |= {f"{kind}_feasibility_tolerance": options.tolerance for kind in ("mip", "primal", "dual")}
    if not options.presolve:
        settings["presolve"] = "off"
    for name, value in settings.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS refused {name}={value}")
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    told = Event(-math.inf, bound=-math.inf)

    def tell_bound(event: Any) -> None:
        nonlocal told
        bound, now = event.data_out.mip_dual_bound, time.monotonic()
        if math.isfinite(bound) and bound != told.bound and now > told.at + BOUND_EVERY_SECONDS:
            reply(told := Event(now, bound=bound))

    highs.cbMipInterrupt.subscribe(tell_bound)
    highs.cbMipImprovingSolution.subscribe(lambda e: reply(Event(time.monotonic(), np.array(e.data_out.mip_solution))))
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    if status not in _ENDINGS:
        kind = NumericalError if status in (_Status.kSolveError, _Status.kUnknown) else SolverError
        raise kind(f"HiGHS ended with the status {highs.modelStatusToString(status)!r}")
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        reply(Event(time.monotonic(), np.array(highs.getSolution().col_value)))
    if program.integer.any():
        bound = info.mip_dual_bound
    else:  # where mip_dual_bound is a meaningless 0
        bound = info.objective_function_value if status == _Status.kOptimal else -math.inf
    if math.isfinite(bound) and status != _Status.kInfeasible:
        reply(Event(time.monotonic(), bound=bound))
    return _ENDINGS[status]

"""The CBC binary that PuLP brings, run directly. Its log gives the trace, and its incumbents come only at the end."""

import logging
import math
import os
import re
import selectors
import signal
import subprocess
import tempfile
import time
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from threading import Event as Flag

import numpy as np

from opt.milp import cbc_options
from opt.milp.cbc_earlier import best_in_time
from opt.milp.cbc_log import Teller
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
)
from opt.system.interrupts import deferred_interrupt

NAME = "CBC"
NUDGE_AFTER_SECONDS = 0.1
KILL_AFTER_SECONDS = 5.0  # past the limit: killing CBC loses its incumbent, so it is given time to write it
EARLIER = 3  # incumbents that are kept, in case the last comes too late
LATE_AFTER_SECONDS = 0.0
LOG_ROUNDING = 5e-8  # the log has eight significant digits
INCREMENT = 1e-7  # the least improvement that it looks for

log = logging.getLogger("lotbench")

_INCUMBENT = re.compile(r"^Cbc00(?:04|12|16)I Integer solution of (\S+) found")
_PUMPED = re.compile(r"^Cbc0038I (?:Solution found of|Rounding solution of|.* improved solution from \S+ to) (\S+)")
_BOUND = re.compile(r"^Cbc00(?:05|10)I .*best possible ([^\s)]+)")
_ROOT_BOUND = re.compile(r"^Cbc0013I At root node, .* objective from \S+ to (\S+)")
_REPEATED = re.compile(r"found by (?:Previous solution|Reduced search)")  # on either side of a restart
_GAP_LEFT = re.compile(r"^Cbc0011I Exiting as integer gap of (\S+)")
_COMPLETED = re.compile(r"^Cbc0001I Search completed - best objective ([^\s,]+)")
_LIMITS = {"maxNodes", "maxSolutions", "maxIterations"}


def prepare() -> str:
    """The path of the binary."""
    from pulp import PULP_CBC_CMD

    binary = PULP_CBC_CMD.pulp_cbc_path
    if not os.access(binary, os.X_OK):
        raise SolverError(f"CBC cannot be run: PuLP has no executable at {binary}")
    return binary


def option_named(name: str) -> str:
    return cbc_options.full_name(prepare(), name)


def option_value(name: str, value: Setting) -> Setting:
    return cbc_options.tried(prepare(), name, value)


def solve(program: Program, options: Options, start: Vector | None, listen: Listener) -> Ending:
    with tempfile.TemporaryDirectory(prefix="lotbench-") as name, deferred_interrupt() as pressed:
        folder = Path(name)
        constant = program.offset if options.gap else 0.0  # which would use up the digits of its log
        _with_constant_as_column(program, constant).in_highs().writeModel(str(folder / "model.mps"))
        if start is not None:
            (folder / "start.txt").write_text(
                "".join(f"{j} c{j} {x!r}\n" for j, x in enumerate([*start.tolist(), 1.0]))
            )
        return _run(program, options, program.offset - constant, folder, listen, pressed)


def _command(options: Options, started: bool) -> list[str]:
    flags = {
        **options.settings,
        # With preprocessing, CBC calls a feasible model infeasible when time runs out, and on models with general
        # integers it reports bounds above the optimum.
        "preprocess": "off",
        "timeMode": "elapsed",
        "maxSavedSolutions": EARLIER,
        "sec": f"{max(0, options.deadline - time.monotonic()):.4f}",
        "ratioGap": options.gap,
        "increment": INCREMENT,
        "randomCbcSeed": 1 + options.seed % (2**31 - 1),  # 0 would mean the time of day
        "threads": options.threads if options.threads > 1 else 0,
    } | ({"mipStart": "start.txt"} if started else {})
    if options.tolerance:
        flags |= dict.fromkeys(("integerTolerance", "primalTolerance", "dualTolerance"), options.tolerance)
    if not options.presolve:
        flags |= {"presolve": "off", "cutsOnOff": "off"}
    words = [word for flag, value in flags.items() for word in (f"-{flag}", str(value))]
    words += ["-solve", "-saveSolution", "values.bin", "-solution", "verdict.txt"]
    # Writing one of these costs an LP solve, which CBC skips unless we have made their folder.
    words += [word for n in range(EARLIER) for word in ("-nextBestSolution", f"earlier/{n}.txt")]
    return [prepare(), "model.mps", *words]


def _with_constant_as_column(program: Program, constant: float) -> Program:
    """MPS readers disagree about a constant in the objective, and a gap must be relative to the whole of it."""
    return replace(
        program,
        cost=np.append(program.cost, constant),
        offset=0.0,
        lower=np.append(program.lower, 1.0),
        upper=np.append(program.upper, 1.0),
        integer=np.append(program.integer, False),
        column_starts=np.append(program.column_starts, program.column_starts[-1]),
    )


def _run(program: Program, options: Options, shift: float, folder: Path, listen: Listener, pressed: Flag) -> Ending:
    """The program's objective is CBC's plus `shift`."""
    verdict, vector = folder / "verdict.txt", folder / "values.bin"
    command = _command(options, started=(folder / "start.txt").exists())
    sightings: list[tuple[float, float]] = []  # when each incumbent was found, and its objective
    teller, last_line, pumped_at, gap_left, bound = Teller(listen, shift), "", None, 0.0, -math.inf
    with closing(_log_of(command, folder, options.deadline, pressed)) as lines:
        for line in lines:
            now, last_line = time.monotonic(), line.strip() or last_line
            teller.read(line)
            if match := _INCUMBENT.search(line):
                at = pumped_at if pumped_at and "feasibility pump" in line else now
                if not sightings or float(match[1]) + shift < sightings[-1][1] or not _REPEATED.search(line):
                    sightings.append((at, float(match[1]) + shift))
                    listen(Event(at, objective=_rounded(match[1], 1) + shift))
                if now > options.deadline + LATE_AFTER_SECONDS:
                    (folder / "earlier").mkdir(exist_ok=True)
            elif _PUMPED.search(line):  # announced as an incumbent only when the feasibility pump ends
                pumped_at = now
            elif match := _GAP_LEFT.search(line):  # after a restart, it goes on to call the result optimal
                gap_left = max(gap_left, _rounded(match[1], 1))
            elif (match := _COMPLETED.search(line)) and abs(float(match[1])) < 1e49:
                bound = float(match[1]) + shift
            elif (match := _BOUND.search(line) or _ROOT_BOUND.search(line)) and abs(float(match[1])) < 1e49:
                # It bounds only the solutions that would beat the incumbent, and can itself be far above the optimum.
                cutoffs = (value - LOG_ROUNDING * abs(value - shift) for _, value in sightings[-1:])
                listen(Event(now, bound=(stated := min([_rounded(match[1], -1) + shift, *cutoffs]))))
                teller.bounded(stated)
    # Once it is out of time, CBC's verdict may be an artefact of stopping.
    cut_short = pressed.is_set() or time.monotonic() >= options.deadline
    said = verdict.read_text().partition(" - ")[0] if verdict.exists() else ""
    if not said and not cut_short:
        raise NumericalError(f"CBC ended without an answer. Its last words: {last_line}")
    if not said or "infeasible" in said.lower():
        return "stopped" if cut_short else "infeasible"
    if not said.startswith(("Optimal", "Stopped")):
        raise SolverError(f"CBC ended with the status {said!r}")

    if earlier := best_in_time(program, folder / "earlier", sightings, options.deadline):
        listen(earlier)
    duals, values = _saved(vector.read_bytes())
    listen(Event(sightings[-1][0] if sightings else time.monotonic(), values))
    bound = bound - gap_left if program.integer.any() else program.dual_bound(duals, values)
    if (
        cut_short
        or said.startswith("Stopped on time")
        or (said.startswith("Stopped") and _LIMITS & {*options.settings})
    ):
        return "stopped"
    if said.startswith("Stopped"):
        raise NumericalError(f"CBC gave up early, with the status {said!r}")
    listen(Event(time.monotonic(), bound=bound))
    teller.bounded(bound)
    return "finished"


def _rounded(printed: str, way: int) -> float:
    """The most, or the least, that a number in the log can stand for."""
    return float(printed) + way * LOG_ROUNDING * abs(float(printed))


def _saved(saved: bytes) -> tuple[Vector, Vector]:
    """The duals, and the columns but the constant's, at full precision. First come two sizes and the objective."""
    rows, columns = np.frombuffer(saved, np.int32, 2).tolist()
    numbers = np.frombuffer(saved, np.float64, offset=16)
    return numbers[rows : 2 * rows], numbers[2 * rows : 2 * rows + columns - 1]


def _log_of(command: list[str], folder: Path, deadline: float, pressed: Flag) -> Generator[str, None, None]:
    """Run CBC to its end, and yield its lines as they are printed. It would buffer them on a pipe, so it gets a pty."""
    ours, theirs = os.openpty()
    with open(ours, "rb", buffering=0) as terminal, selectors.DefaultSelector() as selector:
        selector.register(terminal, selectors.EVENT_READ)  # plain `select` fails on descriptors from 1,024 on
        with open(theirs, "wb") as output:
            process = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        try:
            partial, nudged = b"", False
            while (now := time.monotonic()) < deadline + KILL_AFTER_SECONDS:
                if not nudged and (pressed.is_set() or now > deadline + NUDGE_AFTER_SECONDS):
                    if pressed.is_set():
                        log.warning("Waiting for CBC to hand over its solution. A second Ctrl-C gives it up.")
                    process.send_signal(signal.SIGINT)  # CBC finishes its node, then writes its incumbent
                    nudged = True
                if selector.select(0.05):
                    try:
                        chunk = terminal.read(65536)
                    except OSError:  # how Linux says that the other end has closed
                        chunk = b""
                    if not chunk:
                        break
                    *lines, partial = (partial + chunk).split(b"\n")
                    yield from (line.decode(errors="replace") for line in lines)
        finally:
            process.kill()
            process.wait()

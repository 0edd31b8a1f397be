"""The one way that compiled searches are run: a few milliseconds at a time, with the clock and Ctrl-C read between."""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from instances.records import Params
from opt.core.ledger import LeaningError, Ledger
from opt.core.method import Method
from opt.core.problem import Problem
from opt.system.interrupts import deferred_interrupt

if TYPE_CHECKING:
    from heuristics.base import Search, Task

T = TypeVar("T", bound=tuple[int, float])  # a `Standing`

SLICE_SECONDS = 0.005
CHECKING_SHARE = 0.03  # of the time goes on checking incumbents for the trace


@dataclass(frozen=True)
class Sliced:
    summary: str
    begin: Callable[["Task"], "Search"]
    params: type[Params] = Params
    paper_seconds: float = math.inf  # for a paper whose stopping rule is a time limit
    starts_at_once: bool = False  # as a solver's warm start, it gives its first solution unless it has a share of time

    def method(self) -> Method:
        first = (lambda ledger: self.run(ledger, self.params(), evaluations=1)) if self.starts_at_once else None
        return Method(
            self.summary, self.params, self.run, lambda problem, _: self.prepare(problem), first_solution=first
        )

    def prepare(self, problem: Problem) -> None:
        """Compile or load the kernels, by taking one step on a small instance. Load what the checker needs, too."""
        with announcing_compilation(f"{self.summary[0].lower()}{self.summary[1:]} ({problem.name})"):
            search = self.begun(problem.extras.examples[0], self.params(), np.random.default_rng(0))
            search.advance(1, 1)
            problem.checker(problem.extras.examples[0], search.solution())

    def run(self, ledger: Ledger, params: Any, seconds: float = math.inf, evaluations: float = math.inf) -> None:
        """Search from the ledger's incumbent, within its budget and within `seconds` and `evaluations`."""
        if getattr(params, "stop", None) == "paper":
            seconds = min(seconds, self.paper_seconds)
        deadline = min(ledger.deadline, time.perf_counter() + seconds)
        if ledger.proved:
            return

        def advance(until: int, horizon: int) -> tuple[int, float]:
            standing = search.advance(until, horizon)
            if (bound := getattr(search, "bound", None)) is not None:
                ledger.tighten(bound, time.perf_counter())
            return standing

        def offer(found_at: float) -> None:
            with suppress(LeaningError):  # a search's own tolerance may be a rounding error wider than the checker's
                ledger.offer(search.solution(), found_at)

        with deferred_interrupt() as pressed:
            search = self.begun(ledger.instance, params, ledger.rng, ledger.solution)
            follow(advance, offer, ledger, deadline, min(evaluations, ledger.evaluations_left()), pressed.is_set)
            ledger.statistics |= getattr(search, "statistics", dict)()

    def is_compiled(self) -> bool:
        from formulations.kernel import is_cached

        return is_cached(self.begin)

    def begun(self, *task: Any) -> "Search":
        from heuristics.base import Task  # not sooner, since files and checkers work where `heuristics` is shadowed

        return self.begin(Task(*task))


def slices(advance: Callable[[int, int], T], seconds: float, allowed: float) -> Iterator[T]:
    """Advance a search until it is over or its budget is spent, always by at least one evaluation.

    Without a time limit the horizon is fixed, so the clock only cuts the slices and cannot change the answer.
    """
    began = time.perf_counter()
    spent, size = 0, 1
    while True:
        sliced_at, until = time.perf_counter(), int(min(spent + size, allowed))
        expected = max(spent, 1) * max(1.0, seconds / max(sliced_at - began, SLICE_SECONDS / 100))
        standing = advance(until, int(min(allowed, expected)))
        spent, took = standing[0], time.perf_counter() - sliced_at
        yield standing
        seconds_left = began + seconds - time.perf_counter()
        if spent < until or spent >= allowed or seconds_left <= 0:
            return
        size = max(1, min(4 * size, int(size * min(SLICE_SECONDS, seconds_left) / max(took, 1e-9))))


def follow(
    advance: Callable[[int, int], tuple[int, float]],
    offer: Callable[[float], None],
    ledger: Ledger,
    deadline: float,
    allowed: float,
    interrupted: Callable[[], bool],
    counts: bool = True,
) -> None:
    """Have a search `offer` its improvements, as often as checking them can be afforded, and always the last."""
    counted, best, found_at, may_check_at = 0, math.inf, None, 0.0
    for spent, value in slices(advance, deadline - time.perf_counter(), allowed):
        if counts:
            ledger.count(spent - counted)
        now, counted = time.perf_counter(), spent
        if value < best:
            best, found_at = value, now
        if found_at and now >= may_check_at:
            offer(found_at)
            # Early on, when most of the progress is made, the gaps grow with the time instead.
            took = time.perf_counter() - now
            found_at, may_check_at = None, now + min(took / CHECKING_SHARE, 2 * took + (now - ledger.started) / 2)
        if ledger.proved or ledger.halted.is_set() or interrupted():
            break
    if found_at:
        offer(found_at)


def announcing_compilation(what: str) -> AbstractContextManager[object]:
    """Say once that compilation has begun. numba raises the event only when its cache misses."""
    if "numba" not in sys.modules:  # no kernel has been imported, so none can be compiled
        return nullcontext()
    from numba.core import event

    class Announcer(event.Listener):
        announced = False

        def on_start(self, _: object) -> None:
            if not self.announced:
                logging.getLogger("lotbench").warning(f"Compiling {what}. This happens once, and is not timed.")
            self.announced = True

        def on_end(self, _: object) -> None:
            pass

    return event.install_listener("numba:compile", Announcer())

"""The one way that compiled searches are run: a few milliseconds at a time, with the clock and Ctrl-C read between."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from heuristics.base import Search, Task
from instances.records import Params
from opt.interrupts import deferred_interrupt
from opt.ledger import Ledger
from opt.methods.base import Method
from opt.methods.compiling import announcing_compilation
from opt.problems.base import Problem

SLICE_SECONDS = 0.005
CHECKING_SHARE = 0.03  # of the time, at most, goes on checking incumbents for the trace


@dataclass(frozen=True)
class Sliced:
    summary: str
    begin: Callable[[Task], Search]
    params: type[Params] = Params
    paper_seconds: float = math.inf  # for a paper whose stopping rule is a time limit

    def method(self) -> Method:
        return Method(self.summary, self.params, self.run, lambda problem, _: self.prepare(problem))

    def prepare(self, problem: Problem) -> None:
        """Compile, or load from the cache, by taking one step on a small instance."""
        with announcing_compilation(f"{self.summary[0].lower()}{self.summary[1:]} ({problem.name})"):
            search = self.begin(Task(problem.examples[0], self.params(), np.random.default_rng(0)))
            search.advance(1, 1)
            search.solution()

    def run(self, ledger: Ledger, params: Any, seconds: float = math.inf, evaluations: float = math.inf) -> None:
        """Search from the ledger's incumbent, within its budget and within `seconds` and `evaluations`."""
        if getattr(params, "stop", None) == "paper":
            seconds = min(seconds, self.paper_seconds)
        deadline = min(ledger.deadline, time.monotonic() + seconds)
        if not ledger.proved:
            with deferred_interrupt() as pressed:
                search = self.begin(Task(ledger.instance, params, ledger.rng, ledger.solution))
                _drive(search, ledger, deadline, min(evaluations, ledger.evaluations_left()), pressed.is_set)
                ledger.statistics = getattr(search, "statistics", dict)()


def _drive(search: Search, ledger: Ledger, deadline: float, allowed: float, interrupted: Callable[[], bool]) -> None:
    """Without a deadline the horizon is fixed, so the clock only cuts the slices and cannot change the answer."""
    began, earlier = time.monotonic(), ledger.evaluations or 0
    spent, size, horizon = 0, 1, allowed if deadline == math.inf else 1
    best, found_at, may_check_at = math.inf, None, began
    over = False
    while not over:
        sliced_at, until = time.monotonic(), int(min(spent + size, allowed))
        spent, value = search.advance(until, int(horizon))
        now = time.monotonic()
        ledger.evaluations = earlier + spent
        if value < best:
            best, found_at = value, now
        over = spent < until or spent >= allowed or now >= deadline or interrupted()
        if found_at and (over or now >= may_check_at):
            ledger.offer(search.solution(), found_at)
            found_at, may_check_at = None, now + (time.monotonic() - now) / CHECKING_SHARE
            over = over or ledger.proved

        seconds_left = max(0.0, deadline - now)
        size = max(1, min(4 * size, int(size * min(SLICE_SECONDS, seconds_left) / max(now - sliced_at, 1e-9))))
        horizon = min(allowed, spent + seconds_left * max(spent, 1) / max(now - began, 1e-9))

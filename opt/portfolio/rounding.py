"""Rounding: fix and propagate towards the LP's solution, and then repair and improve that by local search."""

import time
from collections.abc import Iterator

import numpy as np

from opt.portfolio.findings import Candidate
from opt.portfolio.heuristic import Turn
from opt.portfolio.local_search import Local
from opt.portfolio.primal import solved_relaxation
from opt.portfolio.propagation import WORK_A_SLICE


class Rounding(Local):
    name = "rounding"
    summary = "Round the LP's solution of any MILP, and go on by local search"
    share = 0.05
    calls_solver = True

    def claim(self) -> float:
        """Claim no time until another part has solved the LP."""
        return 0.0 if self.state.relaxation is None else 10.0

    def step(self, turn: Turn) -> Iterator[Candidate]:
        from heuristics.milp.propagation import Propagation, go_on

        state, milp, presolved = self.state, self.state.milp(), self.state.presolved()
        self.is_done = True
        if state.relaxation is None:
            state.relaxation = solved_relaxation(milp, milp.program.cost, turn.deadline)
        if state.relaxation is None:
            return
        relaxed = presolved.apply(state.relaxation)
        propagation = Propagation(self.program, self.rng)
        dive = propagation.rounding(relaxed)
        while not go_on(dive, dive.now.work + WORK_A_SLICE) and time.perf_counter() < turn.deadline:
            pass
        x = np.where(self.program.integer, propagation.point(dive), relaxed)
        completed = None if dive.now.is_broken else self.completed(x)
        if completed is not None:
            yield Candidate(completed, of=presolved)
        self.search.restart(x if completed is None else completed)
        yield from self.walk(turn)
        self.is_done = True

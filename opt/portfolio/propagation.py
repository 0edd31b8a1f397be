"""Fix and propagate: fix one variable after another, and tighten the others' bounds after each."""

import time
from collections.abc import Iterator

from numpy.random import Generator

from formulations.matrices import Vector
from opt.portfolio.findings import Candidate
from opt.portfolio.heuristic import Turn
from opt.portfolio.primal import Primal
from opt.portfolio.state import State

ORDERS = 6  # of fixing, which are all tried
WORK_A_SLICE = 500_000


class FixAndPropagate(Primal):
    """It tries one order of fixing after another until there is a solution. A failed point is left for the others."""

    name = "propagation"
    summary = "Fix and propagate for any MILP, which ends at its first solutions"
    has_kernels = True
    share = 0.04
    claim_without_solution = 0.7

    def __init__(self, state: State, rng: Generator) -> None:
        super().__init__(state, rng)
        self._points = self._fixed_points()
        self._tried = 0

    def step(self, turn: Turn) -> Iterator[Candidate]:
        found: list[Candidate] = []
        while time.perf_counter() < turn.deadline and self.ledger.time_left() and not (found and self._tried >= ORDERS):
            if (completed := next(self._points)) is not None:
                found.append(Candidate(completed, of=self.state.presolved()))
        # The best goes first, since checking the others would take long on a large model.
        for candidate in sorted(found, key=self._objective):
            if self._objective(candidate) < self.state.cutoff():
                yield candidate
        self.is_done = bool(self.ledger.best)

    def _objective(self, candidate: Candidate) -> float:
        assert candidate.values is not None
        return self.program.objective(candidate.values)

    def _fixed_points(self) -> Iterator[Vector | None]:
        """After each slice of work, yield the solution that it has completed, if any."""
        from heuristics.milp.propagation import Propagation, go_on

        propagation = Propagation(self.program, self.rng)
        for dive in propagation.dives():
            while not go_on(dive, dive.now.work + WORK_A_SLICE):
                yield None
            x = propagation.point(dive)
            completed = None if dive.now.is_broken else self.completed(x)
            if completed is None:
                self.leave_attempt(x)
            self._tried += 1
            yield completed

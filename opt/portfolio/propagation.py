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
    """Builds a first solution by fixing the variables in one order after another, and leaves failures to `local`."""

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
        found: list[tuple[float, Vector]] = []
        while time.perf_counter() < turn.deadline and self.ledger.time_left() and not (found and self._tried >= ORDERS):
            if (completed := next(self._points)) is not None:
                found.append((self.program.objective(completed), completed))
        # The best goes first, since checking the others would take long on a large model.
        for objective, x in sorted(found, key=lambda pair: pair[0]):
            if objective < self.state.cutoff():
                yield Candidate(x, of=self.state.presolved())
        self.is_done = bool(self.ledger.best)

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

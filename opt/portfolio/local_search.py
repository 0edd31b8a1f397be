"""The weighted local search of `heuristics.milp.local`, as a heuristic."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from numpy.random import Generator

from formulations.matrices import Vector
from opt.portfolio.findings import Candidate
from opt.portfolio.heuristic import Turn
from opt.portfolio.primal import Primal
from opt.portfolio.sliced import Pacer
from opt.portfolio.state import State
from opt.system.interrupts import deferred_interrupt

if TYPE_CHECKING:
    from heuristics.milp.local import LocalSearch


class Local(Primal):
    """Runs the local search, and restarts it from a better incumbent once its own path stops gaining."""

    name = "local"
    summary = "Our weighted local search for any MILP, which needs no solver"
    has_kernels = True
    share = 0.04
    claim_without_solution = 2.0

    def __init__(self, state: State, rng: Generator, is_alone: bool = False) -> None:
        """With `is_alone`, begin at the incumbent, count steps as evaluations, and solve no LP."""
        super().__init__(state, rng)
        self._is_alone, self._is_gaining = is_alone, not is_alone
        self._last_point: Vector | None = None

    @cached_property
    def search(self) -> "LocalSearch":
        from heuristics.milp.local import LocalSearch

        return LocalSearch(self.program, self.rng)

    @cached_property
    def _pacer(self) -> Pacer:
        has_no_clock = self.ledger.deadline == math.inf
        return Pacer(self.search.advance, self.ledger, counts=self._is_alone, checks_by_count=has_no_clock)

    def step(self, turn: Turn) -> Iterator[Candidate]:
        self._take_up_better_point()
        return self.walk(turn)

    def walk(self, turn: Turn) -> Iterator[Candidate]:
        state, pacer, presolved = self.state, self._pacer, self.state.presolved()
        best, to_beat = self.ledger.best, min(pacer.value, self._incumbent_objective())
        with deferred_interrupt() as pressed:
            for found_at in pacer.run(turn if self._is_alone else Turn(turn.deadline), pressed):
                if found_at and pacer.value < state.cutoff():
                    yield Candidate(self.search.solution(), at=found_at, of=presolved)
        self._is_gaining = pacer.value < to_beat
        self.is_done = self.search.is_over()

        # Single moves fit the continuous variables poorly.
        has_improved = self.ledger.best is not best and pacer.value < math.inf
        if has_improved and not self._is_alone and not self.program.integer.all():
            completed = self.completed(self.search.solution())
            if completed is not None:
                yield Candidate(completed, of=presolved)
        if not self.ledger.best:
            state.attempt = self._last_point = self.search.point()

    def _take_up_better_point(self) -> None:
        attempt, incumbent = self.state.attempt, self.state.milp().incumbent()
        if incumbent is not None and not self._is_gaining and self._incumbent_objective() < self._pacer.value - 1e-9:
            self.search.restart(self.state.presolved().apply(incumbent))
        if self.ledger.best or attempt is None or attempt is self._last_point:
            return
        if self.violated(attempt).sum() <= self.violated(self.search.point()).sum():
            self.search.restart(attempt)

    def _incumbent_objective(self) -> float:
        milp = self.state.milp()
        incumbent = milp.incumbent()
        return math.inf if incumbent is None else milp.program.objective(incumbent)

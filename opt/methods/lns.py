"""Adaptive large neighbourhood search (LNS): solve the MILP again and again, with most integer variables held."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass

from numpy.random import Generator

from formulations.matrices import Mask, Vector
from opt.core.ledger import RefusedError
from opt.methods.milp import Milp
from opt.methods.neighbourhoods import Kind, Kinds
from opt.solvers.backend import Event, Options, SolverError
from opt.solvers.magnitudes import tolerance_for
from opt.solvers.polishing import truly_feasible
from opt.solvers.robust import RobustSolve
from opt.solvers.session import finish
from opt.solvers.transforms import around

SECONDS_EACH = 0.4, 1 / 30  # for a neighbourhood: so many, or this share of the run if that is more
GROWTH, SHRINKAGE = 1.3, 0.7
MEMORY = 0.8  # how much of a kind's record is kept at each try
SLIGHT = 1e-9  # of the objective: less is no improvement


@dataclass
class Record:
    """How a kind of neighbourhood has fared."""

    kind: Kind
    size: float
    gains: float = 0.0
    seconds: float = 0.0  # in the time of a whole try
    is_tried: bool = False  # at a size that was not trivial


class Lns:
    """It proves nothing. A solution counts when it satisfies the whole program, and then the checker."""

    def __init__(self, milp: Milp, kinds: Kinds, rng: Generator, gap: float) -> None:
        self.milp, self.ledger, self.program, self.rng, self.gap = milp, milp.ledger, milp.program, rng, gap
        self.x: Vector | None = None
        self.objective = math.inf
        self._movable = self.program.integer & (self.program.lower < self.program.upper)
        self.is_exhausted = not self._movable.any()  # or a neighbourhood was the whole model, and was solved
        self._records = [] if self.is_exhausted else [Record(kind, size) for kind, size in kinds(milp, rng)]
        self._tolerance = tolerance_for(self.program)
        self._idle = 0.0  # since the last improvement, in the time of a whole try
        self._usual_gain = 0.0

    def improve(self, deadline: float) -> None:
        """It needs a solution to start from. A sub-MILP that is begun by `deadline` may run on past it."""
        while time.perf_counter() < deadline and self.ledger.time_left():
            if (shared := self.milp.incumbent()) is not None and self._improves(shared):
                self.x, self.objective = shared, self.program.objective(shared)
            if self.x is None or self.is_exhausted or self.ledger.within(self.gap):
                return
            self._try(self.x, self.ledger.deadline)

    def _try(self, x: Vector, deadline: float) -> None:
        """A neighbourhood grows while it is solved in time, and shrinks when it is not. Stagnation adds time."""
        ledger, began, before, record = self.ledger, time.perf_counter(), self.objective, self._chosen()
        seconds = max(SECONDS_EACH[0], SECONDS_EACH[1] * (ledger.deadline - ledger.started)) * (1 + self._idle / 6)
        free = record.kind(x, math.ceil(record.size), min(deadline, began + 2 * seconds)) | ~self.program.integer
        solving_at = time.perf_counter()
        is_finished = solving_at < deadline and self._solve(x, free, min(deadline, solving_at + seconds))
        has_improved, took = self.objective < before, time.perf_counter() - solving_at
        if is_finished:
            record.size = min(len(x), record.size * GROWTH ** min(2, math.log(1.2 * seconds / took, 4)))
        elif not has_improved:
            record.size = max(2, record.size * SHRINKAGE)
        if has_improved:
            self._usual_gain = MEMORY * (self._usual_gain or before - self.objective)
            self._usual_gain += (1 - MEMORY) * (before - self.objective)
        gain = has_improved * math.sqrt((before - self.objective) / (self._usual_gain or 1))
        record.gains = MEMORY * record.gains + gain
        record.seconds = MEMORY * record.seconds + (time.perf_counter() - began) / seconds
        record.is_tried |= not is_finished or took > seconds / 10
        self._idle = 0 if has_improved else self._idle + took / seconds
        self.is_exhausted = is_finished and bool(free[self._movable].all())

    def _chosen(self) -> Record:
        """In proportion to its recent improvements for its time, once each has had a fair try."""
        if untried := [record for record in self._records if not record.is_tried]:
            return untried[-1]
        weights = [((0.3 + each.gains) / (0.5 + each.seconds)) ** 2 for each in self._records]
        return self._records[self.rng.choice(len(weights), p=[weight / sum(weights) for weight in weights])]

    def _solve(self, x: Vector, free: Mask, deadline: float) -> bool:
        program, own, rival = self.program, x, x  # the best that this solve has given, and that other lanes have

        def take(values: Vector, at: float) -> None:
            if self._improves(values):
                with suppress(RefusedError):
                    self.milp.offer(values, at)
                    self.x, self.objective = values, program.objective(values)

        def hear(event: Event) -> None:
            """Two lanes' changes to one solution often fit together, and then neither is lost."""
            nonlocal own, rival
            if event.values is None or program.objective(program.cleaned(event.values)) >= program.objective(own):
                return
            if (shared := self.milp.incumbent()) is not None and self._improves(shared):
                rival = shared
            if (values := truly_feasible(program, event.values)) is not None:
                take(own := values, event.at)
                if rival is not x and program.admits(both := program.cleaned(rival + own - x)):
                    take(both, event.at)

        part, solver, seed = around(program, x, free), self.milp.solver, int(self.rng.integers(2**30))
        options = Options(deadline, seed, tolerance=self._tolerance, emphasis="haste", purpose="a neighbourhood")
        if self.milp.is_well_scaled or self.program.special or not solver.backend.tolerances:
            options = options._replace(asks=self.milp.separator.asks(solver) if self.milp.separator else ())
            steps = solver.steps(part, options, x, hear)
        else:
            steps = RobustSolve(solver, part.program, options, part.apply(x), lambda e: hear(part.inverted(e))).run()
        try:
            return finish(steps, self.ledger.halted) != "stopped"
        except SolverError:
            return False

    def _improves(self, values: Vector) -> bool:
        return (objective := self.program.objective(values)) + SLIGHT * abs(objective) < self.objective

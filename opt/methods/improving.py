"""Adaptive large-neighbourhood search: solve the MILP again and again, with most whole variables held as they are."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opt.core.ledger import RefusedError
from opt.methods.milp import Milp
from opt.methods.neighbourhoods import Kind, Neighbourhoods
from opt.methods.rules import HASTE
from opt.milp import highs
from opt.milp.careful import CarefulSolve
from opt.milp.journal import Witnessed
from opt.milp.magnitudes import is_ordinary, tolerance_for
from opt.milp.parts import around
from opt.milp.polishing import truly_feasible
from opt.milp.program import STRICT_TOLERANCE, Event, Options, SolverError, Vector

FIRST_SIZE = 30, 0.1  # of a neighbourhood: so many variables, or this share of them if that is more
SECONDS_EACH = 0.4, 1 / 30  # for a neighbourhood, likewise, as a share of the run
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


class Improver:
    """It proves nothing. A solution counts when it satisfies the whole program, and then the checker."""

    def __init__(self, milp: Milp) -> None:
        self.milp, self.ledger, self.program = milp, milp.ledger, milp.compiled.program
        self.x: Vector | None = None
        self.objective = math.inf
        self.is_exhausted = False  # a neighbourhood was the whole model, and was solved
        self._idle = 0.0  # since the last improvement, in the time of a whole try
        self._usual_gain = 0.0
        self._solver = Witnessed(highs, milp.journal, is_logged=False)

    @cached_property
    def _neighbourhoods(self) -> Neighbourhoods:
        return Neighbourhoods(self.program, [column.name for column in self.milp.compiled.variables], self.ledger.rng)

    @cached_property
    def _records(self) -> dict[str, Record]:
        size = max(FIRST_SIZE[0], FIRST_SIZE[1] * len(self._neighbourhoods.movable))
        return {name: Record(kind, size) for name, kind in self._neighbourhoods.kinds().items()}

    @cached_property
    def _is_ordinary(self) -> bool:
        return is_ordinary(self.program)

    @cached_property
    def _tolerance(self) -> float | None:
        return tolerance_for(self.program)

    def catch_up(self) -> bool:
        """Take over a better solution from the model's variables. Return whether there is one to search from."""
        values = np.array([column.value for column in self.milp.compiled.variables], float)
        if self._improves(values) and self.program.fits(values, STRICT_TOLERANCE):
            self.x, self.objective = values, self.program.objective(values)
        return self.x is not None

    def improve(self, deadline: float, patience: float = math.inf) -> bool:
        """Until `deadline`, or `patience` seconds without a better solution. Return whether it found one."""
        first, gives_up = self.objective, time.monotonic() + patience
        self.is_exhausted |= not len(self._neighbourhoods.movable)
        while time.monotonic() < min(deadline, gives_up):
            if self.is_exhausted or self.ledger.within(self.milp.params.gap):
                break
            if self._try(deadline):
                gives_up = time.monotonic() + patience
        return self.objective < first

    def _try(self, deadline: float) -> bool:
        """A neighbourhood grows while it is solved in time, and shrinks when it is not. Stagnation adds time."""
        assert self.x is not None
        ledger, hoods, began, before = self.ledger, self._neighbourhoods, time.monotonic(), self.objective
        seconds = max(SECONDS_EACH[0], SECONDS_EACH[1] * (ledger.deadline - ledger.started)) * (1 + self._idle / 6)
        record = self._records[name := self._chosen()]
        if name == "relaxation":
            hoods.relax(self._solver, min(deadline, began + 2 * seconds), seconds)
        keys = record.kind(self.x, size := math.ceil(record.size))[hoods.movable]
        free = ~self.program.integer
        free[hoods.movable[np.lexsort((ledger.rng.random(len(keys)), keys))[:size]]] = True
        solving_at = time.monotonic()
        is_finished = solving_at < deadline and self._solve(free, min(deadline, solving_at + seconds))
        has_improved, took = self.objective < before, time.monotonic() - solving_at
        if is_finished:
            record.size = min(len(keys), record.size * GROWTH ** min(2, math.log(1.2 * seconds / took, 4)))
        elif not has_improved:
            record.size = max(2, record.size * SHRINKAGE)
        if has_improved:
            self._usual_gain = MEMORY * (self._usual_gain or before - self.objective)
            self._usual_gain += (1 - MEMORY) * (before - self.objective)
        record.gains = MEMORY * record.gains + has_improved * math.sqrt(
            (before - self.objective) / (self._usual_gain or 1)
        )
        record.seconds = MEMORY * record.seconds + (time.monotonic() - began) / seconds
        record.is_tried |= not is_finished or took > seconds / 10
        self._idle = 0 if has_improved else self._idle + took / seconds
        self.is_exhausted = is_finished and size >= len(keys)
        return has_improved

    def _chosen(self) -> str:
        """In proportion to its recent improvements for its time, once each has had a fair try."""
        if untried := [name for name, record in self._records.items() if not record.is_tried]:
            return untried[-1]
        weights = np.array([((0.3 + each.gains) / (0.5 + each.seconds)) ** 2 for each in self._records.values()])
        return list(self._records)[self.ledger.rng.choice(len(weights), p=weights / weights.sum())]

    def _solve(self, free: np.ndarray, deadline: float) -> bool:
        held = self.x
        assert held is not None

        def hear(event: Event) -> None:
            if event.values is not None:
                (values := held.copy())[free] = event.values
                if not self._improves(self.program.rounded(values)):
                    return
                if (x := truly_feasible(self.program, values)) is not None and self._improves(x):
                    with suppress(RefusedError):
                        self.milp.offer(x, event.at)
                        self.x, self.objective = x, self.program.objective(x)

        part, seed = around(self.program, held, free), int(self.ledger.rng.integers(2**30))
        options = Options(deadline, seed, self.milp.params.threads, settings=HASTE, purpose="a neighbourhood")
        try:
            if self._is_ordinary:
                return (
                    self._solver.solve(part, options._replace(tolerance=self._tolerance), held[free], hear) != "stopped"
                )
            return CarefulSolve(self._solver, part, options, held[free], hear).run() != "stopped"
        except SolverError:
            return False

    def _improves(self, values: Vector) -> bool:
        return (objective := self.program.objective(values)) + SLIGHT * abs(objective) < self.objective

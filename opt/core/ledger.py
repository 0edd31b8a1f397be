"""Where a method's solutions meet the checker."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from instances.base import Instance, leans
from instances.errors import InputError
from opt.core.budget import Budget
from opt.core.problem import Problem
from opt.core.scoreboard import Goal, Incumbent, Scoreboard, Watcher
from opt.core.tables import number
from opt.system.foreign import CodeError


class RefusedError(Exception):
    """The checker refused a method's solution."""


class LeaningError(RefusedError):
    """A solution of ours would pass only by the checker's tolerances."""


class Ledger(Scoreboard):
    """Methods propose, and the ledger has the checker score."""

    def __init__(
        self, problem: Problem, instance: Instance, budget: Budget, seed: int, watch: Watcher | None = None
    ) -> None:
        self.problem, self.instance, self._rng = problem, instance, np.random.default_rng(seed)
        self._stages: dict[int, tuple[str, np.random.Generator]] = {}  # by thread: see `working`
        self._has_late = False
        super().__init__(Goal(problem.sense_of(instance), problem.extras.ideal), budget, seed, watch)

    @property
    def rng(self) -> np.random.Generator:
        return self._stage[1]

    @property
    def _stage(self) -> tuple[str, np.random.Generator]:
        return self._stages.get(threading.get_ident(), ("", self._rng))

    @contextmanager
    def working(self, name: str, rng: np.random.Generator) -> Iterator[None]:
        """Meanwhile this thread draws from `rng`, and what it finds is credited to `name` in the statistics."""
        before, self._stages[threading.get_ident()] = self._stage, (name, rng)
        try:
            yield
        finally:
            self._stages[threading.get_ident()] = before

    def offer(self, proposal: object, at: float | None = None, is_ours: bool = True) -> float:
        """Score a solution, and keep it if it is in time and the best. Raise `RefusedError` if it breaks a rule.

        Ours must be truly feasible, and replace one from elsewhere that is not, whatever the two objectives.
        """
        at = at or time.perf_counter()
        try:
            solution = self.problem.solution_for(self.instance, proposal)
            verdict = self.problem.check(self.instance, solution)
        except CodeError:
            raise
        except InputError as error:
            raise RefusedError(f"The solution is malformed: {error}") from None
        if verdict.objective is None:
            raise RefusedError(f"The checker refused the solution: {verdict.violations[0]}")
        if is_ours and leans(verdict):
            raise LeaningError("The solution passes only by the checker's tolerances")
        with self._turn:
            rival = self.certain if is_ours else self.best
            if not rival or self._beats(verdict.objective, rival.objective):
                self._keep(Incumbent(verdict.objective, solution, verdict), at)
        return verdict.objective

    def _keep(self, better: Incumbent, at: float) -> None:
        if not self.in_time(at):
            if not self._has_late:
                self.note(f"A solution of {number(better.objective)} came after the time limit, and does not count.")
            self._has_late = True
            return
        if self.best and self._beats(self.best.objective, better.objective):
            self.note(f"A solution of {number(self.best.objective)} leans on tolerances, and is set aside.")
        self.best = better
        is_first_bound = self.problem.extras.ideal_is_common and self.bound is None and self.bound_kind != "refuted"
        self.bound = self.ideal if is_first_bound else self.bound
        self._record(at, objective=better.objective, bound=self.ideal if is_first_bound else None)
        if better.objective == self.ideal:
            self.tighten(better.objective, at)

    def _record(self, at: float, objective: float | None = None, bound: float | None = None) -> None:
        if name := self._stage[0]:
            self.statistics["bound_by" if objective is None else "found_by"] = name
        super()._record(at, objective, bound)

"""Adaptive large neighbourhood search (LNS): solve one sub-model of the MILP after another, around the incumbent."""

import math
import time
from collections.abc import Generator as Work
from collections.abc import Iterator, Sequence
from functools import cached_property

from numpy.random import Generator

from formulations.matrices import Vector
from opt.portfolio.bandit import Selector
from opt.portfolio.findings import Candidate
from opt.portfolio.heuristic import Turn
from opt.portfolio.lns.neighbourhoods import Neighbourhood, for_any_model, movable
from opt.portfolio.primal import Primal
from opt.portfolio.solve import Solve
from opt.portfolio.state import State
from opt.solvers.backend import Ending, Listener, Options, SolverError
from opt.solvers.magnitudes import is_well_scaled, tolerance_for
from opt.solvers.robust import RobustSolve
from opt.solvers.session import Steps
from opt.solvers.transforms import Transformed

LEAST_SECONDS, SHARE_EACH = 0.4, 1 / 30  # for a sub-model: so many, or this share of the run if that is more
GROWTH, SHRINKAGE = 1.3, 0.7
SLIGHT = 1e-9  # of the objective: less is no improvement


class Lns(Primal):
    """Improves the incumbent by solving sub-models, and proves nothing. A problem may override `neighbourhoods`."""

    name = "lns"
    summary = "Large neighbourhood search for any MILP, from a start"
    share = 0.04
    calls_solver = True

    def __init__(self, state: State, rng: Generator) -> None:
        super().__init__(state, rng)
        self._x: Vector | None = None
        self._objective = math.inf
        self._selector = Selector[Neighbourhood](time.perf_counter, LEAST_SECONDS / 10)
        self._tried: set[Neighbourhood] = set()  # those that have had a sub-model that was not trivial
        self._idle = 0.0  # since the last improvement, in the time of a whole try

    def neighbourhoods(self) -> Sequence[Neighbourhood]:
        return for_any_model(self.state, self.rng)

    def claim(self) -> float:
        milp = self.state.milp()
        sees_all_rows = milp.backend.calls_back or not milp.compiled.lazy
        return 2.0 if sees_all_rows and milp.program.integer.any() and milp.incumbent() is not None else 0.0

    def step(self, turn: Turn) -> Iterator[Candidate]:
        """Solve sub-models until the turn is over. The last may run on past it."""
        milp = self.state.milp()
        self.is_done = not movable(milp.program).any()
        while not self.is_done and time.perf_counter() < turn.deadline and self.ledger.time_left():
            self._adopt(milp.incumbent())
            if self._x is None or self.ledger.within(self.state.setup.gap):
                return
            yield from self._try(self._x, self._chosen())

    @cached_property
    def _all(self) -> Sequence[Neighbourhood]:
        return self.neighbourhoods()

    def _chosen(self) -> Neighbourhood:
        wanted = [each for each in self._all if each not in self._tried][-1:] or self._all
        return self._selector.choose({each: 1.0 if each in wanted else 0.0 for each in self._all})

    def _try(self, x: Vector, neighbourhood: Neighbourhood) -> Iterator[Candidate]:
        """Solve a sub-model. The neighbourhood grows if that ends in time, and else shrinks. Stagnation adds time."""
        ledger, whole, before = self.ledger, self.state.milp().program, self._objective
        seconds = max(LEAST_SECONDS, SHARE_EACH * (ledger.deadline - ledger.started)) * (1 + self._idle / 6)
        part = neighbourhood.sub_model(x, min(ledger.deadline, time.perf_counter() + 2 * seconds))
        began = time.perf_counter()
        is_finished = yield from self._solve(part, x, min(ledger.deadline, began + seconds))
        took, has_improved = time.perf_counter() - began, self._objective < before

        self._selector.record(before - self._objective)
        if is_finished:
            neighbourhood.size = min(len(x), neighbourhood.size * GROWTH ** min(2, math.log(1.2 * seconds / took, 4)))
        elif not has_improved:
            neighbourhood.size = max(2, neighbourhood.size * SHRINKAGE)
        if not is_finished or took > seconds / 10:
            self._tried.add(neighbourhood)
        self._idle = 0 if has_improved else self._idle + took / seconds
        self.is_done = is_finished and movable(part.program).sum() == movable(whole).sum()

    def _solve(self, part: Transformed, x: Vector, deadline: float) -> Work[Candidate, None, bool]:
        """Yield the sub-model's improvements on `x`, and return whether it was solved to the end."""
        milp = self.state.milp()
        program, own, rival = milp.program, x, x  # the best that this solve has given, and that other threads have
        seed, tolerance = int(self.rng.integers(2**30)), tolerance_for(program)
        options = Options(deadline, seed, tolerance=tolerance, emphasis="sub_mip", purpose="a neighbourhood")
        solve = Solve(milp, options, lambda listen: self._steps(part, options, x, listen))
        try:
            for event in solve.events():
                if event.values is None or program.objective(program.cleaned(event.values)) >= program.objective(own):
                    continue
                if (shared := milp.incumbent()) is not None and self._improves(shared):
                    rival = shared
                candidate = Candidate(event.values, at=event.at)
                yield candidate
                if candidate.accepted is None:
                    continue
                own = candidate.accepted
                self._adopt(own)
                # Two threads' changes to one solution often fit together, and then neither is lost.
                if rival is not x and program.admits(both := program.cleaned(rival + own - x)):
                    combined = Candidate(both, at=event.at)
                    yield combined
                    self._adopt(combined.accepted)
        except SolverError:
            return False
        finally:
            solve.stop()
        return solve.result not in (None, "stopped")

    def _steps(self, part: Transformed, options: Options, x: Vector, listen: Listener) -> Steps[Ending]:
        milp = self.state.milp()
        solver = milp.solver()
        if is_well_scaled(milp.program) or milp.program.special or not solver.backend.tolerances:
            asks = milp.separator.asks(solver) if milp.separator else ()
            return solver.steps(part, options._replace(asks=asks), x, listen)
        return RobustSolve(solver, part.program, options, part.apply(x), lambda e: listen(part.inverted(e))).run()

    def _improves(self, values: Vector) -> bool:
        objective = self.state.milp().program.objective(values)
        return objective + SLIGHT * abs(objective) < self._objective

    def _adopt(self, values: Vector | None) -> None:
        if values is not None and self._improves(values):
            self._x, self._objective = values, self.state.milp().program.objective(values)

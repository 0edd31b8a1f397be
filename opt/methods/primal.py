"""The primal heuristics for any MILP, as stages: fix and propagate, a dive, the local search, and an LNS that repairs.

None needs a solution to start from, so together they are the fallback where a solver finds nothing.
"""

import functools
import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from pydantic import create_model
from scipy import sparse

from formulations.matrices import TIGHT_TOLERANCE, Mask, Program, Vector
from instances.records import Params
from opt.core.ledger import Ledger, RefusedError
from opt.core.method import Method
from opt.core.problem import Problem
from opt.methods.formulating import formulation_field, formulation_of
from opt.methods.milp import Milp, Tree, prepare_milp
from opt.methods.schedule import Lane
from opt.methods.sliced import announcing_compilation, follow
from opt.methods.user_milp import milp_of
from opt.solvers.backend import Event, Options, SolverError
from opt.solvers.backends import BACKENDS, DEFAULT
from opt.solvers.backends.own_lps import completion
from opt.solvers.polishing import truly_feasible
from opt.solvers.session import Solver, finish
from opt.solvers.transforms import around, as_it_is
from opt.system.interrupts import deferred_interrupt
from opt.system.shadowing import require_unshadowed

ORDERS = 6  # of fixing, which are all tried
WORK_A_SLICE = 500_000
STEPS_BETWEEN_OFFERS = 1000  # at first, where no clock may decide the answer
REPAIR_SECONDS = 0.4


@functools.cache
def load_kernels() -> None:
    """Compile them, or load them from the cache, by using them on a tiny program."""
    require_unshadowed("heuristics")
    from heuristics.milp.local import LocalSearch
    from heuristics.milp.propagation import Propagation, go_on

    one, rng = np.ones(1), np.random.default_rng(0)
    program = Program(one, 0.0, 0 * one, one, one > 0, one, one, sparse.csc_array([one]))
    with announcing_compilation("the local search and propagation for any MILP"):
        LocalSearch(program, rng).advance(1, 1)
        go_on(next(Propagation(program, rng).dives()), 1)


def offer(milp: Milp, values: Vector | None, at: float | None = None) -> None:
    if values is not None and (x := truly_feasible(milp.program, values)) is not None:
        with suppress(RefusedError):
            milp.offer(x, at or time.perf_counter())


def try_bounds(milp: Milp) -> None:
    """Offer every variable at its lower bound, then at its upper: the one solves a packing, and the other a cover."""
    program = milp.program
    for bounds in (program.lower, program.upper):
        x = np.where(np.isfinite(bounds), bounds, np.clip(0, program.lower, program.upper))
        if not milp.ledger.best and program.admits(x, relative=0, absolute=0):
            with suppress(RefusedError):
                milp.offer(x, time.perf_counter())


class Walker:
    """The local search on a run's MILP. It goes on while it gains, and then takes up any better incumbent."""

    def __init__(self, milp: Milp, rng: Generator, has_own_start: bool = True) -> None:
        from heuristics.milp.local import LocalSearch

        self.milp, self.search, self.spent, self.best = milp, LocalSearch(milp.program, rng), 0, math.inf
        self._is_gaining, self._began_at = milp.ledger.best is None or has_own_start, 0

    def restart(self, x: Vector) -> None:
        self.search.restart(x)
        self.best, self._is_gaining = math.inf, True

    def advance(self, until: int, horizon: int) -> tuple[int, float]:
        """For `follow`, which counts from the beginning of each turn."""
        steps, self.best = self.search.advance(self._began_at + until, horizon)
        self.spent = steps
        return steps - self._began_at, self.best

    def walk(self, deadline: float, allowed: float = math.inf, counts: bool = False) -> bool:
        """Return whether the search is over."""
        milp = self.milp
        shared = None if self._is_gaining else milp.incumbent()
        if shared is not None and milp.program.objective(shared) < self.best - 1e-9:
            self.restart(shared)
            self.best = milp.program.objective(shared)
        before, known = self.best, milp.incumbent()
        to_beat = math.inf if known is None else milp.program.objective(known)
        self._began_at = self.spent

        def hand_in(at: float) -> None:
            """Without a time limit only at the end, so that the clock cannot decide what the checker sees."""
            if (deadline < math.inf or at == math.inf) and self.best < to_beat:
                offer(milp, self.search.solution(), min(at, time.perf_counter()))

        with deferred_interrupt() as pressed:
            follow(self.advance, hand_in, milp.ledger, deadline, allowed, pressed.is_set, counts)
        if deadline == math.inf:
            hand_in(math.inf)
        self._is_gaining = self.best < min(before, to_beat)
        return self.search.is_over()


def walking(lane: Lane, deadline: float) -> bool:
    """An LP then fits the continuous variables to the integers, which single moves do poorly."""
    milp = lane.run.milp(lane.ledger.deadline)
    walker, before = lane.kept(Walker, milp, lane.rng), lane.ledger.best
    is_over = walker.walk(deadline)
    if lane.ledger.best is not before and walker.best < math.inf and not milp.program.integer.all():
        offer(milp, _completed(milp, walker.search.solution()))
    return is_over


def _completed(milp: Milp, x: Vector) -> Vector | None:
    return completion(milp.program, x, may_improve=True, seconds=min(1.0, milp.ledger.time_left() / 10))


class Fixer:
    """Fix and propagate, in one order after another. Where one fails, the local search may start from its point."""

    def __init__(self, milp: Milp, rng: Generator) -> None:
        from heuristics.milp.propagation import Propagation

        self.milp, self.propagation, self.done = milp, Propagation(milp.program, rng), 0
        self._dives = self.propagation.dives()
        self._dive = next(self._dives)

    def fix(self, deadline: float) -> Vector | None:
        """Return the last point that was no solution."""
        from heuristics.milp.propagation import go_on

        milp, failed, found = self.milp, None, list[Vector]()
        while time.perf_counter() < deadline and milp.ledger.time_left() and not (self.done >= ORDERS and found):
            if go_on(dive := self._dive, dive.now.work + WORK_A_SLICE):
                x = self.propagation.point(dive)
                completed = None if dive.now.is_broken else _completed(milp, x)
                found += [] if completed is None else [completed]
                failed, self._dive, self.done = x if completed is None else failed, next(self._dives), self.done + 1
        offer(milp, min(found, key=milp.program.objective, default=None))
        return failed


def fixing(lane: Lane, deadline: float) -> bool:
    milp = lane.run.milp(lane.ledger.deadline)
    failed = lane.kept(Fixer, milp, lane.rng).fix(deadline)
    if failed is not None and not lane.ledger.best:
        walker = lane.kept(Walker, milp, lane.rng)
        if _is_violated(milp.program, failed).sum() < _is_violated(milp.program, walker.search.point()).sum():
            walker.restart(failed)
    return bool(lane.ledger.best)


def rounding(lane: Lane, deadline: float) -> bool:
    """Fix and propagate towards the LP's solution, and have the local search repair and improve that."""
    from heuristics.milp.propagation import go_on

    milp = lane.run.milp(lane.ledger.deadline)
    assert milp.relaxation is not None
    propagation, walker = lane.kept(Fixer, milp, lane.rng).propagation, lane.kept(Walker, milp, lane.rng)
    dive = propagation.rounding(milp.relaxation)
    while not go_on(dive, dive.now.work + WORK_A_SLICE) and time.perf_counter() < deadline:
        pass
    x = np.where(milp.program.integer, propagation.point(dive), milp.relaxation)
    offer(milp, completed := None if dive.now.is_broken else _completed(milp, x))
    walker.restart(x if completed is None else completed)
    walking(lane, deadline)
    return True


def diving(lane: Lane, deadline: float) -> bool:
    """By the default solver, which can solve again from a basis. Its first LP gives a bound too."""
    ledger, milp = lane.ledger, lane.run.milp(lane.ledger.deadline)

    def hear(event: Event) -> None:
        milp.relaxation = event.values if milp.relaxation is None else milp.relaxation
        offer(milp, event.values, event.at)
        if event.bound is not None and milp.is_well_scaled:
            milp.tighten(event.bound, event.at)

    def begun() -> Tree:
        solver = milp.solver if milp.solver.backend.name == DEFAULT else Solver(BACKENDS[DEFAULT])
        options = Options(
            ledger.deadline, ledger.seed, emphasis="dive", is_shared=True, purpose="a dive on the relaxation"
        )
        return Tree(milp, options, solver.steps(as_it_is(milp.program), options, milp.incumbent(), hear))

    with suppress(SolverError):
        (dive := lane.solve("dive", begun)).advance(deadline)
        return bool(dive.ending)
    return True


class Repairer:
    """An LNS from a point that is no solution: each sub-MILP lessens the violations, and breaks no other row."""

    def __init__(self, milp: Milp, rng: Generator) -> None:
        self.milp, self.rng, self.size = milp, rng, 100.0
        self.pattern = milp.program.with_coefficients(np.ones(milp.program.matrix.nnz)).matrix

    def repaired(self, x: Vector, deadline: float) -> Vector:
        milp = self.milp
        while (now := time.perf_counter()) < deadline and milp.ledger.time_left():
            if not (violated := _is_violated(milp.program, x)).any():
                offer(milp, x)
                break
            elastic, start = _elastic(milp.program, x, violated)
            free = np.append(self._near(x, violated), np.ones(len(start) - len(x), bool))
            options, events = (
                Options(min(deadline, now + REPAIR_SECONDS), emphasis="haste", purpose="a repair"),
                list[Event](),
            )
            with suppress(SolverError):
                steps = milp.solver.steps(around(elastic, start, free), options, start, events.append)
                self.size *= 1.5 if finish(steps, milp.ledger.halted) == "finished" else 0.7
            x = next((milp.program.cleaned(e.values[: len(x)]) for e in events[::-1] if e.values is not None), x)
        if not _is_violated(milp.program, x).any():
            offer(milp, x)
        return x

    def _near(self, x: Vector, violated: Mask) -> Mask:
        """Columns near a few violated rows, by a short random walk. Those that are not 0 come first."""
        rng, pattern, program = self.rng, self.pattern, self.milp.program
        rows, nearness = violated * rng.random(len(violated)) ** 8, np.zeros(len(x))
        for reach in range(3):
            columns = (rows / (pattern @ np.ones(len(x))).clip(min=1)) @ pattern
            nearness += columns / (columns.sum() or 1) / 2**reach
            rows = pattern @ (columns * (1 + 20 * (x != 0)))
        keys = nearness * rng.random(len(x)) * (1 + 20 * (x != 0)) * program.integer
        free = ~program.integer
        free[np.argsort(-keys)[: math.ceil(min(self.size, len(x)))]] = True
        return free


def repairing(lane: Lane, deadline: float) -> bool:
    milp = lane.run.milp(lane.ledger.deadline)
    walker = lane.kept(Walker, milp, lane.rng)
    walker.restart(lane.kept(Repairer, milp, lane.rng).repaired(walker.search.point(), deadline))
    return bool(lane.ledger.best)


def _is_violated(program: Program, x: Vector) -> Mask:
    activity = program.matrix @ x
    return np.maximum(program.row_lower - activity, activity - program.row_upper) > 1000 * TIGHT_TOLERANCE


def _elastic(program: Program, x: Vector, violated: Mask) -> tuple[Program, Vector]:
    """With a column that takes up each violation, whose sum is the objective; and `x` as a solution of that."""
    rows, activity = np.flatnonzero(violated), (program.matrix @ x)[violated]
    lacking = activity.clip(program.row_lower[rows], program.row_upper[rows]) - activity
    slacks = sparse.csc_array((np.sign(lacking), (rows, np.arange(len(rows)))), (len(violated), len(rows)))
    sizes = (program.by_row(np.abs(program.coefficients)) / program.by_row(program.coefficients != 0).clip(min=1))[rows]
    elastic = replace(
        program,
        cost=np.append(np.zeros(len(x)), 1 / np.minimum(sizes, np.abs(lacking)).clip(1e-3, 1e3)),
        offset=0.0,
        lower=np.append(program.lower, np.zeros(len(rows))),
        upper=np.append(program.upper, np.full(len(rows), np.inf)),
        integer=np.append(program.integer, np.zeros(len(rows), bool)),
        matrix=sparse.hstack([program.matrix, slacks], "csc"),
    )
    return elastic, np.append(x, np.abs(lacking))


def local(formulations: Mapping[str, Any]) -> Method:
    def prepare(problem: Problem, params: Any) -> None:
        prepare_milp(problem, DEFAULT, formulation_of(problem, params.formulation), processes=0)
        load_kernels()

    def run(ledger: Ledger, params: Any) -> None:
        milp = milp_of(ledger, DEFAULT, formulation_of(ledger.problem, params.formulation), ledger.deadline)
        ledger.journal, walker = None, Walker(milp, ledger.rng, has_own_start=False)
        if milp.compiled.lazy:
            ledger.note("local cannot see lazy constraints, so it finds a solution only by chance. Use search.")
        while ledger.time_left() and ledger.evaluations_left() > 0 and not walker.search.is_over():
            steps = ledger.evaluations_left()
            steps = steps if ledger.deadline < math.inf else min(steps, STEPS_BETWEEN_OFFERS + walker.spent // 4)
            walker.walk(ledger.deadline, steps, counts=True)
        if not walker.spent:  # its first point is as cheap as any can be
            walker.walk(ledger.deadline, 1, counts=True)
        if (x := milp.incumbent()) is not None and np.any(
            np.abs(x[np.isinf(milp.program.upper - milp.program.lower)]) > 1e11
        ):
            ledger.note("A variable has run off beyond 1e11, so the model may be unbounded. `auto` can tell.")

    params = create_model("LocalParams", __base__=Params, formulation=formulation_field(formulations))
    return Method("Our weighted local search for any MILP, which needs no solver", params, run, prepare)

"""The one schedule, by which `auto` and `search` share a run's time between a problem's stages.

On one thread the stages take turns. On more, the exact ones have a lane of their own beside the heuristics' lanes.
All share their incumbents and bounds through the ledger.
"""

import itertools
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from pydantic import create_model

import opt.solvers.lean_pyomo  # noqa: F401
from instances.records import Params
from opt.core.ledger import Ledger, RefusedError
from opt.core.method import Method
from opt.core.problem import Problem
from opt.core.result import MethodError
from opt.methods.formulating import formulation_field, formulation_of
from opt.methods.milp import Milp, SolverName, SolverParams, Tree, handover, options_for, prepare_milp
from opt.methods.sliced import Sliced
from opt.methods.user_milp import milp_of
from opt.solvers.backends import DEFAULT
from opt.system.foreign import CodeError

FAILURES = MethodError, CodeError, RefusedError, MemoryError  # of a stage, after which a fallback goes on
IDLE_SECONDS = 0.01  # that a lane waits if it has nothing to do yet

T = TypeVar("T")


class Stage(NamedTuple):
    name: str  # which is credited with what it finds
    run: Callable[["Lane", float], object]  # (lane, deadline). In turns, a true answer from an exact one ends the run
    share: float = 1.0  # of the whole time limit, at most
    is_exact: bool = False
    is_single: bool = False  # no two lanes may run it


class Plan(NamedTuple):
    """What a problem declares, for one instance and time limit."""

    opening: Sequence[Stage] = ()
    stages: Sequence[Stage] = ()
    fallback: Stage | None = None  # has all the time that is left, if a stage fails
    in_turns: bool = False  # the stages repeat
    note: str = ""


class Run:
    """What all lanes share."""

    def __init__(self, ledger: Ledger, params: Any) -> None:
        self.ledger, self.params, self.instance = ledger, params, ledger.instance
        self.seconds = ledger.budget.seconds
        self.solver, self.threads = getattr(params, "solver", DEFAULT), getattr(params, "threads", 1)
        self._milp: Milp | Exception | None = None
        self._turn = threading.Lock()

    def nonzeros(self) -> int:
        return formulation_of(self.ledger.problem, self.params.formulation).nonzeros(self.instance)

    def milp(self, deadline: float) -> Milp:
        """Built by whichever lane first asks."""
        with self._turn:
            if self._milp is None:
                try:
                    formulation = formulation_of(self.ledger.problem, self.params.formulation)
                    self._milp = milp_of(self.ledger, self.solver, formulation, deadline)
                except FAILURES as failure:
                    self._milp = failure
        if isinstance(self._milp, Exception):
            raise self._milp
        return self._milp

    def goes_on(self) -> bool:
        ledger = self.ledger
        return (
            ledger.time_left() > 0
            and ledger.evaluations_left() > 0
            and not ledger.within(getattr(self.params, "gap", 0))
        )


class Lane:
    """One thread of a run, with what its stages keep between their turns."""

    def __init__(self, run: Run, number: int, threads: int, copies: int) -> None:
        """`copies` lanes are to share the work of the opening."""
        self.run, self.ledger, self.number, self.threads, self.copies = run, run.ledger, number, threads, copies
        self.rng = run.ledger.rng.spawn(1)[0] if number else run.ledger.rng
        self.gains: dict[str, bool] = {}  # by stage: whether the incumbent improved in its last turn
        self._kept: dict[object, Any] = {}
        self._tree: Tree | None = None

    def kept(self, make: Callable[..., T], *arguments: Any) -> T:
        if make not in self._kept:
            self._kept[make] = make(*arguments)
        return self._kept[make]

    def branch(self, until: float, horizon: float) -> bool:
        """Give the solver's tree a turn, in a solve that must end by `horizon`. Return whether that has ended."""
        if not self._tree or self._tree.ending:
            milp, run = self.run.milp(horizon), self.run
            is_shared = until < horizon or run.threads > 1
            self._tree = Tree(
                milp, options_for(self.ledger, run.params, horizon, threads=self.threads, is_shared=is_shared)
            )
        self._tree.advance(until)
        return bool(self._tree.ending)

    def follow(self, plan: Plan, opening: Sequence[Stage], stages: Sequence[Stage], stretch: float = 1.0) -> None:
        try:
            if not any(self._turn(stage, stage.share / self.copies) and plan.in_turns for stage in opening):
                for stage in itertools.cycle(stages) if plan.in_turns else stages:
                    if not self.run.goes_on() or (self._turn(stage, stage.share * stretch) and plan.in_turns):
                        break
        except FAILURES as failure:
            if not plan.fallback:
                raise
            cause = str(failure).rstrip(".") or "the MILP ran out of memory"
            self.ledger.note(f"Fell back on {plan.fallback.name}, because {cause}.")
            self._turn(plan.fallback, math.inf)
            if not self.ledger.best and not self.number:
                raise
        finally:
            if self._tree:
                self._tree.close()

    def _turn(self, stage: Stage, share: float) -> bool:
        """Return whether it is exact, and has nothing more to do. A paused solve must go on before its own deadline."""
        ledger, began, before = self.ledger, time.monotonic(), self.ledger.best
        deadline = min(ledger.deadline, began + share * self.run.seconds)
        if self._tree and (paused := self._tree.session) and paused.is_paused and not paused.ending:
            deadline = min(deadline, paused.deadline)
        if (stage.is_single and self.number) or (not self.run.goes_on() and ledger.best):
            return False
        with ledger.working(stage.name, self.rng):
            is_done = stage.run(self, deadline)
        self.gains[stage.name] = ledger.best is not before
        if self.run.threads > 1 and time.monotonic() < began + IDLE_SECONDS / 10:
            time.sleep(IDLE_SECONDS)
        return stage.is_exact and bool(is_done)


def follow(run: Run, plan: Plan) -> None:
    """Side by side, half of the threads are the exact lane's. Lanes share the opening, and other turns are doubled."""
    if plan.note:
        run.ledger.note(plan.note)
    if run.threads == 1 or run.seconds == math.inf:
        Lane(run, 0, run.threads, 1).follow(plan, plan.opening, plan.stages)
        return
    exact, heuristic = ([stage for stage in plan.stages if stage.is_exact == wanted] for wanted in (True, False))
    opening, count = [stage for stage in plan.opening if not stage.is_exact], run.threads // 2 if exact else run.threads
    copies = 1 if all(stage.is_single for stage in opening) else 2
    lanes = [(Lane(run, number, 1, copies), heuristic) for number in range(count)]
    if exact:
        whole = [stage._replace(share=1.0) for stage in exact] if plan.in_turns else exact + heuristic
        lanes.append((Lane(run, count, run.threads - count, copies), whole))

    def drive(lane: Lane, stages: Sequence[Stage]) -> None:
        try:
            lane.follow(plan, opening, stages, stretch=2)
        except BaseException:
            run.ledger.halted.set()
            raise
        if not run.goes_on() or (plan.in_turns and not (plan.fallback and run.ledger.best is None)):
            run.ledger.halted.set()

    with ThreadPoolExecutor(len(lanes) - 1) as pool:
        others = [pool.submit(drive, *lane) for lane in lanes[1:]]
        try:
            drive(*lanes[0])  # in this thread, which alone hears Ctrl-C
            for other in others:
                other.result()
        except BaseException:
            run.ledger.halted.set()
            raise
    run.ledger.halted.clear()


def scheduled(
    summary: str, plan_for: Callable[[Run], Plan], formulations: Mapping[str, Any], searches: Sequence[Sliced] = ()
) -> Method:
    """`searches` are the compiled ones that the plan may use. Without any it counts no evaluations."""

    def prepare(problem: Problem, params: Any) -> None:
        for search in searches:
            search.prepare(problem)
        if formulations:
            with suppress(MethodError):  # it will fail again in the run, which then falls back
                processes = max(1 + (not searches), params.threads // 2 + 1)
                prepare_milp(problem, params.solver, formulation_of(problem, params.formulation), processes)

    def run(ledger: Ledger, params: Any) -> None:
        if not searches:
            ledger.require_time_limit()
        follow(whole := Run(ledger, params), plan_for(whole))

    if not formulations:
        return Method(summary, Params, run, prepare)
    kind, first = formulation_field(formulations)  # a study describes the formulation only of a method that needs it
    fields: dict[str, Any] = {"solver": (SolverName, DEFAULT), "formulation": (kind, None if searches else first)}
    params = create_model("ScheduleParams", __base__=SolverParams, **fields)
    return Method(
        summary, params, run, prepare, lambda given: handover(given.solver, given.threads - given.threads // 2)
    )

"""The one schedule, by which `auto` and `search` share a run's time between a problem's stages.

On one thread the stages take turns. On more, the exact ones have a lane of their own beside the heuristics' lanes.
All share their incumbents and bounds through the ledger.
"""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Container, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple, TypeVar

from pydantic import create_model

import opt.solvers.lean_pyomo  # noqa: F401
from formulations.base import Formulation
from formulations.matrices import Program
from instances.records import Params
from opt.core.ledger import Ledger, RefusedError
from opt.core.method import Method
from opt.core.objectives import relative_gap
from opt.core.problem import Problem
from opt.core.result import MethodError
from opt.core.scoreboard import Incumbent
from opt.methods.formulating import formulation_field, formulation_of
from opt.methods.milp import Milp, SolverName, SolverParams, Tree, handover, options_for, prepare_milp
from opt.methods.user_milp import milp_of
from opt.solvers import session
from opt.solvers.backends import BACKENDS, DEFAULT, GENERAL
from opt.system.foreign import CodeError

FAILURES = MethodError, CodeError, RefusedError, MemoryError  # of a stage, after which a fallback goes on
FIRST_REWARD, LEAST_REWARD = 0.5, 0.15  # so a stage that always gains has eight times the time of one that never does
EXACT_LANE_CLAIM = 2.0  # in its own lane, the solver gives way less readily to an LNS that is gaining
IDLE_SECONDS = 0.01  # that a lane waits if it has nothing to do yet

T = TypeVar("T")


class Outcome(IntEnum):
    """Of a stage's turn. None and False stand for the first, and True for the second."""

    GOES_ON = 0
    DONE = 1  # it has no more to do, but others may
    SETTLED = 2  # a solver has finished the whole model


class Stage(NamedTuple):
    name: str  # which is credited with what it finds
    run: Callable[["Lane", float], int | None]  # (lane, deadline): its `Outcome`
    share: float = 1.0  # of the whole time limit, at most, in one turn
    is_exact: bool = False
    is_single: bool = False  # no two lanes may run it
    compile: Callable[[Problem], object] | None = None  # its kernels, off the clock, before its first turn
    weight: Callable[["Lane"], float] = lambda lane: 1.0  # in turns: its claim on the time just now, before any gains


class Plan(NamedTuple):
    """What a problem declares, for one instance and time limit."""

    opening: Sequence[Stage] = ()
    stages: Sequence[Stage] = ()
    fallback: Stage | None = None  # has all the time that is left, if a stage fails
    in_turns: bool = False  # the stages repeat, and share the time by what each is gaining
    note: str = ""
    credited: Container[str] = ()  # the message names any of these that finds the best solution, short of a proof


class Run:
    """What all lanes share."""

    def __init__(
        self, ledger: Ledger, params: Any, preferred: Formulation | None = None, solver: str = DEFAULT
    ) -> None:
        self.ledger, self.params, self.instance = ledger, params, ledger.instance
        self.seconds = min(ledger.budget.seconds, ledger.deadline - ledger.started)
        chosen, self.threads = getattr(params, "solver", None), getattr(params, "threads", 1)
        self.solver, self.prover = chosen or solver, chosen or GENERAL
        self.formulation = getattr(params, "formulation", None) or preferred
        self._milp: Milp | Exception | None = None
        self._turn = threading.Lock()

    def nonzeros(self) -> int:
        return formulation_of(self.ledger.problem, self.formulation).nonzeros(self.instance)

    def milp(self, deadline: float) -> Milp:
        """Built by whichever lane first asks."""
        with self._turn:
            if self._milp is None:
                try:
                    formulation = formulation_of(self.ledger.problem, self.formulation)
                    milp = milp_of(self.ledger, self.solver, formulation, deadline)
                    self._milp = milp.on(self.prover) if milp.separator else milp  # for its callback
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
        self._rewards: dict[str, float] = defaultdict(lambda: FIRST_REWARD)  # how each stage's last turns went, up to 1
        self._usual_gain = 0.0
        self._kept: dict[object, Any] = {}
        self._solves: dict[str, Tree] = {}

    def kept(self, make: Callable[..., T], *arguments: Any) -> T:
        if make not in self._kept:
            self._kept[make] = make(*arguments)
        return self._kept[make]

    def solve(self, name: str, begin: Callable[[], Tree]) -> Tree:
        """The one of that name that is under way, or else a new one."""
        if name not in self._solves or self._solves[name].ending:
            self._solves[name] = begin()
        return self._solves[name]

    def branch(self, until: float, horizon: float) -> Outcome:
        """Give the solver's tree a turn, in a solve that must end by `horizon`."""
        is_shared = until < horizon or self.run.threads > 1
        options = options_for(self.ledger, self.run.params, horizon, threads=self.threads, is_shared=is_shared)
        return self._advance(lambda: Tree(self.run.milp(horizon), options), until, horizon)

    def prove(self, until: float, divide: Callable[[Milp], Sequence[Program]] = lambda milp: [milp.program]) -> Outcome:
        """Likewise, but under the incumbent's cutoff, and with the solver's effort on the dual bound."""
        run, backend = self.run, BACKENDS[self.run.prover]
        if not (self.ledger.certain and run.milp(until).is_well_scaled):
            return self.branch(until, self.ledger.deadline if BACKENDS[run.solver].streams(self.threads) else until)
        threads = self.threads if backend.streams(self.threads) else 1
        horizon = self.ledger.deadline if backend.streams(threads) else until

        def begin() -> Tree:
            options = options_for(self.ledger, run.params, horizon, threads=threads, is_shared=True)
            return Tree(milp := run.milp(until).on(run.prover), options, milp.steps(options, divide(milp)))

        return self._advance(begin, until, horizon)

    def _advance(self, begin: Callable[[], Tree], until: float, horizon: float) -> Outcome:
        tree = self.solve("tree", begin)
        with self.ledger.working(tree.milp.solver.backend.name, self.rng):
            tree.advance(until)
        if not tree.ending or (tree.ending == "stopped" and tree.options.deadline < horizon - 0.1):
            return Outcome.GOES_ON  # a solve may end early because time went by off the clock, and then begins again
        return Outcome.DONE if tree.ending == "stopped" else Outcome.SETTLED

    def follow(self, plan: Plan, opening: Sequence[Stage], stages: Sequence[Stage], stretch: float = 1.0) -> None:
        try:
            for stage in opening:
                if self._turn(stage, stage.share / self.copies) == Outcome.SETTLED and plan.in_turns:
                    return
            if plan.in_turns:
                self._in_turns(stages)
            for stage in () if plan.in_turns else stages:
                self._turn(stage, stage.share * stretch)
        except FAILURES as failure:
            if not plan.fallback:
                raise
            cause = str(failure).rstrip(".") or "the MILP ran out of memory"
            self.ledger.note(f"Fell back on {plan.fallback.name}, because {cause}.")
            self._turn(plan.fallback, math.inf)
            if not self.ledger.best and not self.number:
                raise
        finally:
            for name, tree in self._solves.items():
                with self.ledger.working(tree.milp.solver.backend.name if name == "tree" else name, self.rng):
                    tree.close()

    def _in_turns(self, stages: Sequence[Stage]) -> None:
        """Each stage is charged for its time over its weight, and the least charged goes next."""
        charges = {stage: 0.0 for stage in stages if not (stage.is_single and self.number)}
        while self.run.goes_on():
            weights = {stage: stage.weight(self) * (LEAST_REWARD + self._rewards[stage.name]) for stage in charges}
            if not (ready := [stage for stage in charges if weights[stage] > 0]):
                self.ledger.halted.wait(IDLE_SECONDS)
                continue
            due = [stage for stage in ready if stage.is_exact and self._paused_until() <= time.perf_counter()]
            stage, began = min(due or ready, key=charges.__getitem__), self._clock()
            for idle in charges.keys() - ready:  # which saves up no claim meanwhile
                charges[idle] = max(charges[idle], charges[stage])
            outcome = self._turn(stage, stage.share)
            charges[stage] += max(self._clock() - began, IDLE_SECONDS) / weights[stage]
            if outcome == Outcome.SETTLED:
                return
            if outcome == Outcome.DONE:
                del charges[stage]

    def _clock(self) -> float:
        return time.perf_counter() - self.ledger.started

    def _paused_until(self) -> float:
        """A paused solve must go on by its own deadline, which may come before the run's."""
        paused = self._solves["tree"].session if "tree" in self._solves else None
        return paused.deadline if paused and paused.is_paused and not paused.ending else math.inf

    def _turn(self, stage: Stage, share: float) -> Outcome:
        ledger, best, bound = self.ledger, self.ledger.best, self.ledger.bound
        if (stage.is_single and self.number) or (not self.run.goes_on() and (best or stage.is_exact)):
            return Outcome.GOES_ON
        if stage.compile and self.run.threads == 1:
            with ledger.off_the_clock():
                stage.compile(ledger.problem)
        deadline = min(ledger.deadline, (began := time.perf_counter()) + share * self.run.seconds)
        with ledger.working(stage.name, self.rng):
            outcome = stage.run(self, deadline if stage.is_exact else min(deadline, self._paused_until()))
        self._rewards[stage.name] += (
            self._reward(best, bound, time.perf_counter() - began) - self._rewards[stage.name]
        ) / 2
        return Outcome(outcome or 0)

    def _reward(self, best: Incumbent | None, bound: float | None, seconds: float) -> float:
        """For a better solution, beside what recent turns have gained; or for closing a good part of the MIP gap."""
        ledger, closed = self.ledger, 0.0
        if not (best and ledger.best):
            return float(bool(ledger.best))
        if bound is not None and ledger.bound is not None and best.objective != bound:
            closed = min(1.0, 4 * abs((ledger.bound - bound) / (best.objective - bound)))
        gain = relative_gap(best.objective, ledger.best.objective) / max(seconds, 0.02 * self.run.seconds)
        reward = gain and gain / (gain + self._usual_gain)
        self._usual_gain += (gain - self._usual_gain) * (0.4 if gain < self._usual_gain else 0.2)
        return max(reward, closed)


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
        whole = [stage._replace(weight=partial(_favoured, stage)) for stage in exact] if plan.in_turns else exact
        lanes.append(
            (
                Lane(run, count, run.threads - count, copies),
                whole + [stage for stage in heuristic if not stage.compile or not plan.in_turns],
            )
        )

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


def _favoured(stage: Stage, lane: Lane) -> float:
    return EXACT_LANE_CLAIM * stage.weight(lane)


def scheduled(
    summary: str,
    plan_for: Callable[[Run], Plan],
    formulations: Mapping[str, Any],
    kernels: Sequence[Callable[[Problem], object]] = (),
    counts: bool = True,
    for_proofs: Formulation | None = None,
    solver: str = DEFAULT,
    processes: int | None = None,
) -> Method:
    """`kernels` compile all that the plan may use. `counts` says that it has a search which counts evaluations.

    A plan with a proving stage gives the formulation that it prefers, `for_proofs`. `solver` is the default, and
    the plan has it in that many `processes` at once.
    """

    def compile(problem: Problem) -> None:
        for each in kernels:
            each(problem)

    def prepare(problem: Problem, params: Any) -> None:
        if getattr(params, "threads", 1) > 1:  # or one lane would work while another was off the clock
            compile(problem)
        if formulations:
            with suppress(MethodError):  # it will fail again in the run, which then falls back
                ready = params.threads // 2 + (processes or (1 if counts else 3))
                formulation = formulation_of(problem, params.formulation or for_proofs)
                prepare_milp(problem, params.solver or solver, formulation, ready)
                if for_proofs:
                    session.prepare(params.solver or GENERAL, ready + 1 if params.solver else 1)
                elif formulation.trust != "ours" and not params.solver:  # it may have lazy constraints or cuts
                    session.prepare(GENERAL, 2)

    def run(ledger: Ledger, params: Any) -> None:
        if not counts:
            ledger.require_time_limit()
        follow(whole := Run(ledger, params, for_proofs, solver), plan := plan_for(whole))
        if (finder := ledger.statistics.get("found_by")) in plan.credited and not ledger.proved:
            ledger.note(f"The best solution was found by {finder}.")

    if not formulations:
        return Method(summary, Params, run, prepare, compile=compile)
    kind, first = formulation_field(formulations)  # a study describes the formulation only of a method that needs it
    fields: dict[str, Any] = {"solver": (SolverName | None, None), "formulation": (kind, None if counts else first)}
    params = create_model("ScheduleParams", __base__=SolverParams, **fields)

    def seconds_more(given: Any) -> float:
        return handover(given.solver or solver, given.threads - given.threads // 2)

    return Method(summary, params, run, prepare, seconds_more, compile=compile)

"""The stages that any problem can declare, and the plans of one that has only formulations and a user's methods."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import opt.solvers.lean_pyomo  # noqa: F401
from formulations.matrices import Program
from opt.core.ledger import RefusedError
from opt.core.method import Method
from opt.core.problem import Problem
from opt.core.result import sentence
from opt.methods import primal, user
from opt.methods.lns import Lns
from opt.methods.milp import Milp
from opt.methods.neighbourhoods import Kinds, any_model
from opt.methods.schedule import Lane, Outcome, Plan, Run, Stage, scheduled
from opt.methods.sliced import Sliced
from opt.solvers.backend import CrashError, SolverError
from opt.solvers.backends import BACKENDS
from opt.system.foreign import CodeError
from opt.system.shadowing import shadow_of

NONZEROS_A_SECOND = 100_000  # of the MILP's share: with more, building it would take much of that
FEW_NONZEROS = 20_000  # a solver often finishes a model with no more
AT_ONCE_SECONDS = 1.0
NEAR_GAP = 0.05  # beyond which a proof is seldom in reach
CLOSE_GAP = 0.005  # within which the heuristics have little left to gain
MANY_NONZEROS = 1_000_000  # a solver takes seconds over its first solution of a model with more
MOST_NONZEROS = 2_000_000  # about a gigabyte, between Pyomo and the solver


def searching(search: Sliced, share: float = 1.0, evaluations: float = math.inf) -> Stage:
    def run(lane: Lane, deadline: float) -> None:
        seconds = deadline - time.perf_counter() if deadline < math.inf else math.inf
        search.run(
            lane.ledger,
            search.params(),
            seconds,
            math.ceil(evaluations / lane.copies) if evaluations < math.inf else evaluations,
        )

    return Stage("search", run, share, compile=search.prepare)


def solving(run: Run, share: float, is_proof: bool = False) -> Stage:
    """The whole MILP, in one turn. A proof runs under the incumbent's cutoff, with its effort on the dual bound."""

    def solve(lane: Lane, deadline: float) -> Outcome:
        if restriction := run.milp(deadline).restriction:
            raise SolverError(restriction)
        return lane.prove(deadline) if is_proof else lane.branch(deadline, deadline)

    return Stage(run.solver, solve, share, is_exact=True)


def lns(share: float, kinds: Kinds = any_model) -> Stage:
    def run(lane: Lane, deadline: float) -> bool:
        search = lane.kept(Lns, lane.run.milp(lane.ledger.deadline), kinds, lane.rng, lane.run.params.gap)
        search.improve(deadline)
        return search.is_exhausted

    return Stage("lns", run, share)


def around_search(
    run: Run, search: Sliced, opening: Sequence[Stage], stages: Sequence[Stage], milp_share: float
) -> Plan:
    """For a problem whose own search can do without the MILP, which has that share of the time."""
    alone, fixed = searching(search), [stage for stage in opening if stage.is_single]
    if run.seconds == math.inf:
        return Plan(fixed, [alone], note="Used search alone: a proof needs a time limit.")
    if not stages or (milp_share and run.nonzeros() > min(MOST_NONZEROS, NONZEROS_A_SECOND * milp_share * run.seconds)):
        return Plan(fixed, [alone], note="Used search alone: at this size a proof would not repay its time.")
    if run.nonzeros() <= FEW_NONZEROS and not search.is_compiled():  # the solver may well spare the wait
        opening = [solving(run, min(0.2, AT_ONCE_SECONDS / run.seconds)), *opening]
    return Plan(opening, [*stages, alone], alone)


def search_alone(search: Sliced) -> Method:
    """`auto`, for a problem without a MILP."""
    plan = Plan((), [searching(search)], note="Used search alone: the problem is nonlinear, and has no MILP.")
    return scheduled(
        "The best answer in the time: search, since there is no MILP", lambda run: plan, {}, [search.prepare]
    )


def auto(formulations: Mapping[str, Any], methods: Mapping[str, Any] = {}, has_encoding: bool = False) -> Method:
    if methods:
        user.prepare()
    if not (formulations or has_encoding):
        plan = Plan((), [_own(methods, 1.0, True)], note="Used the problem's methods alone: it has no MILP.")
        summary = "The best answer in the time: the problem's methods, in turn"
        return scheduled(summary, lambda run: plan, {}, counts=False)

    def plan_for(run: Run) -> Plan:
        plan = _in_turns(run, 0.25, 1.0) if formulations else Plan()
        if methods:
            own = _own(methods, 0.2, must_succeed=False)
            plan = plan._replace(opening=[own, *plan.opening], fallback=own if formulations else None, credited=methods)
        return _with_encoding(run, plan) if has_encoding else plan

    last = "the solver and our heuristics in turns" if formulations else "the metaheuristics"
    summary = f"The best answer in the time: any methods, then {last}"
    return scheduled(summary, plan_for, formulations, [_compile] if formulations else [], counts=False)


def search(formulations: Mapping[str, Any], methods: Mapping[str, Any] = {}, has_encoding: bool = False) -> Method:
    def plan_for(run: Run) -> Plan:
        plan = _in_turns(run, 0.05, 0.15)
        return _with_encoding(run, plan) if has_encoding else plan

    summary = "Our heuristics for any MILP in turns: propagation, a dive, local search and LNS"
    return scheduled(summary, plan_for, formulations, [_compile], counts=False)


def _with_encoding(run: Run, plan: Plan) -> Plan:
    """The metaheuristics go first, and then take turns with the MILP's stages, if there are any."""
    ledger, is_alone = run.ledger, not plan.stages or run.ledger.budget.seconds == math.inf

    def go_on_without(failure: Exception) -> Outcome:
        if is_alone and not ledger.best:
            raise failure
        ledger.warn(f"Went on without the metaheuristics. {sentence(str(failure))}")
        return Outcome.DONE

    def search(lane: Lane, deadline: float) -> Outcome:
        if not encodings:
            return Outcome.DONE
        seconds, is_first = deadline - time.perf_counter(), not encodings[lane.number].has_raced
        try:
            encodings[lane.number].search(seconds, ledger.evaluations_left() / (1 if is_alone else 2))
        except CodeError as failure:
            encodings.clear()
            return go_on_without(failure)
        if is_first and not lane.number:
            encodings[0].explain()
        return Outcome.GOES_ON

    if note := shadow_of("heuristics"):
        return plan._replace(note=plan.note or f"{note} So the metaheuristics are left out.")
    from opt.methods.encoded import Encoded

    try:
        encodings = [Encoded(ledger) for _ in range(run.threads)]  # now, while the clock can stop for compiling
    except CodeError as failure:
        is_alone = not (plan.stages or plan.opening)
        go_on_without(failure)
        return plan
    stage = Stage("metaheuristics", search, math.inf)
    if ledger.budget.seconds == math.inf:
        ledger.lift_time_limit()
        run.seconds = math.inf
        return Plan(
            (), [stage], note="Used the metaheuristics alone: the rest needs a time limit." * bool(plan != Plan())
        )
    if is_alone:
        return plan._replace(stages=[stage])
    first = stage._replace(share=min(0.3, AT_ONCE_SECONDS / run.seconds))
    later = stage._replace(share=0.12, weight=lambda lane: 6.0)
    return plan._replace(opening=[first, *plan.opening], stages=[*plan.stages, later], fallback=stage)


def _compile(problem: Problem) -> None:
    if not shadow_of("heuristics"):
        primal.load_kernels()


def _in_turns(run: Run, opening: float, claim: float) -> Plan:
    """The solver goes first: for up to `opening` of the time on a small model, and otherwise for a second.

    On a small one whose gap it has nearly closed, it then has as long again. `claim` weighs its later turns.
    """
    ledger, streams = run.ledger, BACKENDS[run.solver].streams(run.threads - run.threads // 2)

    crashes: list[CrashError] = []

    def milp() -> Milp:
        return run.milp(ledger.deadline)

    def program() -> Program:
        return milp().program

    def branch(lane: Lane, until: float, horizon: float) -> Outcome:
        """Give the solver a turn. If it crashes, the heuristics go on without it, where they can."""
        if crashes or not ledger.time_left():
            return Outcome.DONE
        try:
            return lane.branch(until, horizon)
        except CrashError as crash:
            if not program().integer.any() or milp().compiled.lazy:
                raise
            crashes.append(crash)
            ledger.note(f"Went on with the heuristics alone, because {crash}.")
            return Outcome.DONE

    def open_with(lane: Lane, deadline: float) -> int:
        if not program().integer.any():
            return lane.branch(ledger.deadline, ledger.deadline)
        if program().matrix.nnz > MANY_NONZEROS:
            primal.try_bounds(milp())
        is_small, longest = program().matrix.nnz <= FEW_NONZEROS, opening * run.seconds
        seconds = longest if is_small else min(longest, max(AT_ONCE_SECONDS, 0.05 * run.seconds))
        deadline = min(ledger.deadline, time.perf_counter() + seconds)
        if not streams:
            return branch(lane, deadline, deadline)
        return branch(lane, deadline, ledger.deadline) or (
            is_small and ledger.within(CLOSE_GAP) and branch(lane, time.perf_counter() + seconds, ledger.deadline)
        )

    def weight(solved: float, unsolved: float) -> Callable[[Lane], float]:
        """Our own heuristics cannot see lazy constraints."""
        return lambda lane: (
            (solved if ledger.best else unsolved) * bool(program().integer.any() and not milp().compiled.lazy)
        )

    def lns_weight(lane: Lane) -> float:
        return 2.0 * bool(
            ledger.best and program().integer.any() and (milp().solver.backend.calls_back or not milp().compiled.lazy)
        )

    def dive_weight(lane: Lane) -> float:
        """It gives nothing until it ends, and is the likelier to end once its first LP is solved."""
        return weight(8, 4)(lane) + once_relaxed(lane) / 2

    def once_relaxed(lane: Lane) -> float:
        return 10.0 * (milp().relaxation is not None)

    def tree_weight(lane: Lane) -> float:
        """A solver that cannot be paused has only one more turn, which is the last."""
        if not streams:
            return 100.0 * (ledger.time_left() < 0.4 * claim * run.seconds or run.threads > 1)
        if claim >= 1 and ledger.within(CLOSE_GAP):
            return 4 * claim
        return claim * (1 if ledger.within(NEAR_GAP) or not ledger.best else 0.5)

    stages = [
        Stage("propagation", primal.fixing, 0.04, compile=_compile, weight=weight(1, 0.7)),
        Stage("local", primal.walking, 0.04, compile=_compile, weight=weight(1, 2)),
        Stage("dive", primal.diving, 0.05, is_single=True, weight=dive_weight),
        Stage("rounding", primal.rounding, 0.05, compile=_compile, weight=once_relaxed),
        Stage("repair", primal.repairing, 0.05, compile=_compile, weight=weight(0, 1)),
        lns(0.04)._replace(weight=lns_weight),
        Stage(
            run.solver, lambda lane, end: branch(lane, end, ledger.deadline), 0.05, is_exact=True, weight=tree_weight
        ),
    ]
    note = shadow_of("heuristics")
    stages = [stage for stage in stages if not (note and stage.compile)]
    opener = Stage(run.solver, open_with, is_exact=True)
    return Plan(
        [opener], stages, in_turns=True, note=f"{note} So the compiled heuristics are left out." if note else ""
    )


def _own(methods: Mapping[str, Any], share: float, must_succeed: bool) -> Stage:
    """Each of a user's methods gets an equal share of what is left, and starts from the best so far."""

    def run(lane: Lane, deadline: float) -> None:
        ledger, failures, seconds = lane.ledger, [], deadline - lane.ledger.started
        is_counted = bool(ledger.budget.max_evaluations)
        for done, (name, function) in enumerate(methods.items()):
            if ledger.proved or not ledger.time_left():
                break
            until = (now := time.perf_counter()) + (ledger.started + seconds - now) / (len(methods) - done)
            reserved = ledger.evaluations_left() * (1 - share / (len(methods) - done)) if is_counted else 0
            try:
                with ledger.working(name, lane.rng):
                    user.call(function, ledger, user.Run(ledger, {}, until, reserved), is_alone=lane.run.threads == 1)
            except (CodeError, RefusedError) as failure:
                failures.append(failure)
                ledger.note(f"Went on without {name}. {sentence(str(failure))}")
        if must_succeed and failures and not ledger.best:
            raise failures[0]

    return Stage("the problem's methods", run, share, is_single=True)

"""The stages that any problem can declare, and the plans of one that has only formulations and a user's methods."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import opt.solvers.lean_pyomo  # noqa: F401
from opt.core.ledger import RefusedError
from opt.core.method import Method
from opt.core.result import sentence
from opt.methods.lns import Lns
from opt.methods.neighbourhoods import Kinds, any_model
from opt.methods.schedule import Lane, Plan, Run, Stage, scheduled
from opt.methods.sliced import Sliced
from opt.methods.user import call
from opt.solvers.backend import SolverError
from opt.solvers.backends import BACKENDS
from opt.system.foreign import CodeError

NONZEROS_A_SECOND = 100_000  # of the MILP's share: with more, building it would take much of that
MOST_NONZEROS = 2_000_000  # about a gigabyte, between Pyomo and the solver


def searching(search: Sliced, share: float = 1.0, evaluations: float = math.inf) -> Stage:
    def run(lane: Lane, deadline: float) -> None:
        seconds = deadline - time.monotonic() if deadline < math.inf else math.inf
        search.run(
            lane.ledger,
            search.params(),
            seconds,
            math.ceil(evaluations / lane.copies) if evaluations < math.inf else evaluations,
        )

    return Stage("search", run, share)


def solving(run: Run, share: float) -> Stage:
    """The whole MILP, in one turn."""

    def solve(lane: Lane, deadline: float) -> bool:
        if restriction := run.milp(deadline).restriction:
            raise SolverError(restriction)
        return lane.branch(deadline, deadline)

    return Stage(run.solver, solve, share, is_exact=True)


def lns(share: float, kinds: Kinds = any_model, patience: float = math.inf) -> Stage:
    """It gives way after `patience`, as a share of the time limit, without a better solution."""

    def run(lane: Lane, deadline: float) -> None:
        search = lane.kept(Lns, lane.run.milp(lane.ledger.deadline), kinds, lane.rng, lane.run.params.gap)
        search.improve(deadline, patience * lane.run.seconds)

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
    return Plan(opening, [*stages, alone], alone)


def search_alone(search: Sliced) -> Method:
    """`auto`, for a problem without a MILP."""
    plan = Plan((), [searching(search)], note="Used search alone: the problem is nonlinear, and has no MILP.")
    return scheduled("The best answer in the time: search, since there is no MILP", lambda run: plan, {}, [search])


def auto(formulations: Mapping[str, Any], methods: Mapping[str, Any] = {}) -> Method:
    own = Stage("the problem's methods", _in_turn(methods, must_succeed=not formulations), is_single=True)
    if not formulations:
        plan = Plan((), [own], note="Used the problem's methods alone: it has no MILP.")
        return scheduled("The best answer in the time: the problem's methods, in turn", lambda run: plan, {})

    def plan_for(run: Run) -> Plan:
        plan = _in_turns(run, 0.25, 0.1, lns(0.2, patience=0.12))
        return plan._replace(opening=[own._replace(share=0.2), *plan.opening], fallback=own) if methods else plan

    return scheduled("The best answer in the time: any methods, then the MILP and LNS in turns", plan_for, formulations)


def search(formulations: Mapping[str, Any], methods: Mapping[str, Any] = {}) -> Method:
    summary = "Our large neighbourhood search (LNS) over sub-MILPs, from the solver's first solutions"
    return scheduled(summary, lambda run: _in_turns(run, 0.05, 0.01, lns(1)), formulations)


def _in_turns(run: Run, opening: float, turn: float, heuristic: Stage) -> Plan:
    def branch(lane: Lane, deadline: float) -> bool:
        """It has a third as long while only the heuristic finds solutions."""
        if lane.gains.get(heuristic.name) and not lane.gains.get(run.solver):
            deadline -= (deadline - time.monotonic()) * 2 / 3
        return lane.branch(deadline, run.ledger.deadline)

    tree = Stage(run.solver, branch, turn, is_exact=True)
    if BACKENDS[run.solver].streams(run.threads - run.threads // 2):
        return Plan([tree._replace(share=opening)], [heuristic, tree], in_turns=True)
    # Its incumbent comes only as it ends, so it starts again for each turn, and has fewer and longer ones.
    afresh = tree._replace(run=lambda lane, deadline: lane.branch(deadline, deadline))
    return Plan(
        (), [afresh._replace(share=opening), heuristic._replace(share=1.5 * heuristic.share), afresh._replace(share=1)]
    )


def _in_turn(methods: Mapping[str, Any], must_succeed: bool) -> Callable[[Lane, float], None]:
    """Each of a user's methods gets an equal share of what is left, and starts from the best so far."""

    def run(lane: Lane, deadline: float) -> None:
        ledger, failures = lane.ledger, []
        for done, (name, function) in enumerate(methods.items()):
            if ledger.proved or not ledger.time_left():
                break
            try:
                call(function, ledger, {}, (now := time.monotonic()) + (deadline - now) / (len(methods) - done))
            except (CodeError, RefusedError) as failure:
                failures.append(failure)
                ledger.note(f"Went on without {name}. {sentence(str(failure))}")
        if must_succeed and failures and not ledger.best:
            raise failures[0]

    return run

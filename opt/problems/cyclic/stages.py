"""The methods that run our branch-and-bound: `branch`, and `auto`, which shares the time with search and the MILP."""

import math
import time
from typing import cast

from heuristics.cyclic.branch.bounding import Branching, BranchParams
from instances.cyclic.types import CyclicInstance
from opt.core.ledger import Ledger
from opt.core.method import Method
from opt.core.problem import Problem
from opt.methods.schedule import Lane, Plan, Run, Stage
from opt.methods.sliced import Sliced
from opt.methods.stages import around_search, searching, solving
from opt.problems.cyclic.searching import EVALUATIONS_A_SECOND, tree_size

BRANCHING = Sliced("Our branch-and-bound over time", Branching, BranchParams)

OPENING_MOVES = 5000  # for each process and period
OPENING_SHARE = 0.2  # of the budget, at most


def branch(search: Sliced) -> Method:
    """The targets rise from below, so the tree gives no plan until the end. Without a start, search supplies one."""

    def prepare(problem: Problem, params: BranchParams) -> None:
        search.prepare(problem)
        BRANCHING.prepare(problem)

    def run(ledger: Ledger, params: BranchParams) -> None:
        if not ledger.solution:
            search.run(ledger, search.params(), OPENING_SHARE * ledger.budget.seconds, _opening_moves(ledger))
        if ledger.evaluations_left() > 0:
            BRANCHING.run(ledger, params)

    return Method(BRANCHING.summary, BranchParams, run, prepare)


def plan_for(search: Sliced, run: Run) -> Plan:
    instance = cast(CyclicInstance, run.instance)
    branching, milp = branching_share(instance, run.seconds * run.threads), milp_share(instance)

    def by_branching(lane: Lane, deadline: float) -> None:
        """Its share is of the time that the opening has left."""
        seconds = (deadline - time.perf_counter()) * (1 if run.threads > 1 else lane.ledger.time_left() / run.seconds)
        BRANCHING.run(lane.ledger, BranchParams(threads=lane.threads, gap=run.params.gap), seconds)

    stages = [
        Stage("branch", by_branching, branching * (1 - milp), is_exact=True, compile=BRANCHING.prepare),
        solving(run, milp),
    ]
    opening = searching(search, OPENING_SHARE, _opening_moves(run.ledger))
    return around_search(run, search, [opening], [stage for stage in stages if stage.share], milp and 1)


def branching_share(instance: CyclicInstance, seconds: float) -> float:
    excess = tree_size(instance) - math.log10(EVALUATIONS_A_SECOND * seconds)
    return 0.9 if excess < -3 else 0.6 if excess < 0 else 0.3 if excess < 1 else 0.0


def milp_share(instance: CyclicInstance) -> float:
    """The MILP's bound leaves 0 only on a short cycle, or with so few processes that a long one repeats itself."""
    processes = len(instance.demanders) + len(instance.suppliers)
    return 0.6 if (instance.periods <= 8 or processes <= 6) and _cells(instance) <= 600 else 0.0


def _opening_moves(ledger: Ledger) -> int:
    moves = OPENING_MOVES * _cells(cast(CyclicInstance, ledger.instance))
    return int(min(moves, max(1, OPENING_SHARE * ledger.evaluations_left())))


def _cells(instance: CyclicInstance) -> int:
    return instance.periods * (len(instance.demanders) + len(instance.suppliers))

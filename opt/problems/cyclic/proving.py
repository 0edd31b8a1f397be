"""The methods that run our branch-and-bound: `branch`, and `auto`, which shares the time with search and the MILP."""

import math
import time
from contextlib import suppress
from typing import cast

from formulations.base import Formulation
from heuristics.cyclic.branch import Branching, BranchParams
from instances.cyclic.types import CyclicInstance
from opt.core.ledger import Ledger
from opt.core.method import Method
from opt.core.problem import Problem
from opt.methods.credit import crediting
from opt.methods.exact import prepare_milp
from opt.methods.milp import Milp, SolverParams
from opt.methods.sliced import Sliced
from opt.milp.program import SolverError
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
            _open(search, ledger)
        if ledger.evaluations_left() > 0:
            BRANCHING.run(ledger, params)

    return Method(BRANCHING.summary, BranchParams, run, prepare)


def auto(search: Sliced, formulation: Formulation) -> Method:
    def prepare(problem: Problem, params: SolverParams) -> None:
        search.prepare(problem)
        BRANCHING.prepare(problem)
        with suppress(SolverError):  # it will fail again in the run, which then goes on without it
            prepare_milp(problem, "highs", formulation)

    def run(ledger: Ledger, params: SolverParams) -> None:
        def goes_on() -> bool:
            return ledger.time_left() > 0 and ledger.evaluations_left() > 0 and not ledger.within(params.gap)

        seconds, instance = ledger.budget.seconds, cast(CyclicInstance, ledger.instance)
        branching, milp = branching_share(instance, seconds * params.threads), milp_share(instance)
        if seconds == math.inf:
            ledger.note("Used search alone: sharing the work with a proof needs a time limit.")
        elif not branching and not milp:
            ledger.note("Used search alone: at this size neither branching nor the MILP would repay its time.")
        else:
            _open(search, ledger)
            if branching and goes_on():
                own = BranchParams(threads=params.threads, gap=params.gap)
                with crediting(ledger, "branch"):
                    BRANCHING.run(ledger, own, branching * (1 - milp) * ledger.time_left())
            try:
                if milp and goes_on():
                    deadline = min(ledger.deadline, time.monotonic() + milp * seconds)
                    with crediting(ledger, "highs"):
                        Milp(ledger, "highs", formulation, params, deadline).solve(deadline)
            except (SolverError, MemoryError) as failure:
                ledger.note(f"Fell back on search, because {str(failure) or 'the MILP ran out of memory'}.")
        if goes_on():
            search.run(ledger, search.params())

    return Method("The best answer in the time: search, then branching from that start", SolverParams, run, prepare)


def branching_share(instance: CyclicInstance, seconds: float) -> float:
    excess = tree_size(instance) - math.log10(EVALUATIONS_A_SECOND * seconds)
    return 0.9 if excess < -3 else 0.6 if excess < 0 else 0.3 if excess < 1 else 0.0


def milp_share(instance: CyclicInstance) -> float:
    """The MILP's bound leaves 0 only on a short cycle, or with so few processes that a long one repeats itself."""
    processes = len(instance.demanders) + len(instance.suppliers)
    return 0.6 if (instance.periods <= 8 or processes <= 6) and _cells(instance) <= 600 else 0.0


def _open(search: Sliced, ledger: Ledger) -> None:
    moves = min(
        OPENING_MOVES * _cells(cast(CyclicInstance, ledger.instance)), max(1, OPENING_SHARE * ledger.evaluations_left())
    )
    search.run(ledger, search.params(), OPENING_SHARE * ledger.budget.seconds, int(moves))


def _cells(instance: CyclicInstance) -> int:
    return instance.periods * (len(instance.demanders) + len(instance.suppliers))

"""`auto`: search, then the MILP from that start for a bound or a proof, then search again in any time left."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from formulations.base import Formulation
from opt.ledger import Ledger
from opt.methods.base import Method
from opt.methods.exact import SolverParams, solve_milp
from opt.methods.sliced import Sliced
from opt.milp import highs
from opt.milp.program import SolverError
from opt.problems.base import Problem
from opt.result import relative_gap

OPENING_SHARE = 0.2


class Split(NamedTuple):
    """How a problem divides the time on one instance."""

    opening: int  # evaluations that give the MILP a good start; they get at most OPENING_SHARE of the time
    milp_share: float  # 0 where the MILP is too large to be of use


def auto(search: Sliced, formulation: Formulation, split: Callable[[Any], Split]) -> Method:
    def prepare(problem: Problem, params: SolverParams) -> None:
        search.prepare(problem)
        with suppress(SolverError):  # it will fail again in the run, which then falls back
            highs.prepare()

    def run(ledger: Ledger, params: SolverParams) -> None:
        seconds, (opening, milp_share) = ledger.budget.seconds, split(ledger.instance)
        if seconds == math.inf:
            ledger.note("Used search alone: a MILP needs a time limit.")
        elif not milp_share:
            ledger.note("Used search alone: at this size the MILP would not repay its time.")
        else:
            search.run(ledger, search.params(), OPENING_SHARE * seconds, opening)
            if ledger.evaluations_left():
                try:
                    deadline = min(ledger.deadline, time.monotonic() + milp_share * seconds)
                    solve_milp(ledger, "highs", formulation, params, deadline)
                except (SolverError, MemoryError) as failure:
                    ledger.note(f"Fell back on search, because the solver failed: {str(failure) or 'out of memory'}.")
        close_enough = (
            ledger.best and ledger.bound is not None and relative_gap(ledger.best.objective, ledger.bound) <= params.gap
        )
        if ledger.time_left() and ledger.evaluations_left() and not close_enough:
            search.run(ledger, search.params())

    return Method("The best answer in the time: search, then the MILP from that start", SolverParams, run, prepare)

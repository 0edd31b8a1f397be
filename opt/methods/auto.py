"""`auto`: search, the MILP from that start for a bound or a proof, fix-and-optimise, and search in any time left."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from formulations.base import Formulation
from opt.core.ledger import Ledger
from opt.core.method import Method
from opt.core.problem import Problem
from opt.methods.exact import prepare_milp
from opt.methods.fixing import Neighbourhood, fix_and_optimise
from opt.methods.milp import Milp, SolverParams
from opt.methods.sliced import Sliced
from opt.milp.program import SolverError

NONZEROS_A_SECOND = 100_000  # of the MILP's share: with more, building it would take much of that
MOST_NONZEROS = 2_000_000  # about a gigabyte, between Pyomo and HiGHS


class Split(NamedTuple):
    """How a problem divides the time on one instance, given so many seconds."""

    opening: int  # evaluations that give the MILP a good start
    milp_share: float  # 0 where the MILP would be of no use
    neighbourhood_share: float = 0
    opening_share: float = 0.2  # the most that the opening may take


def auto(
    search: Sliced,
    formulation: Formulation,
    split: Callable[[Any, float], Split],
    bound: Callable[[Any], float] | None = None,
    neighbourhood: Neighbourhood | None = None,
    prove: Callable[[Milp, float], object] = Milp.solve,
) -> Method:
    """`bound` gives an instance a true bound without a solver. `prove` spends the MILP's share, up to a deadline."""

    def prepare(problem: Problem, params: SolverParams) -> None:
        search.prepare(problem)
        with suppress(SolverError):  # it will fail again in the run, which then falls back
            prepare_milp(problem, "highs", formulation)

    def run(ledger: Ledger, params: SolverParams) -> None:
        def goes_on() -> bool:
            return ledger.time_left() > 0 and ledger.evaluations_left() > 0 and not ledger.within(params.gap)

        def end_of(share: float) -> float:
            return min(ledger.deadline, time.monotonic() + share * seconds)

        seconds = ledger.budget.seconds
        shares = split(ledger.instance, seconds)
        if bound:
            ledger.tighten(bound(ledger.instance), time.monotonic())
        if seconds == math.inf:
            ledger.note("Used search alone: a MILP needs a time limit.")
        elif formulation.nonzeros(ledger.instance) > min(
            MOST_NONZEROS, NONZEROS_A_SECOND * shares.milp_share * seconds
        ):
            ledger.note("Used search alone: at this size the MILP would not repay its time.")
        else:
            search.run(ledger, search.params(), shares.opening_share * seconds, shares.opening)
            try:
                if goes_on():
                    deadline = end_of(shares.milp_share)
                    milp = Milp(ledger, "highs", formulation, params, deadline)
                    if milp.restriction:
                        raise SolverError(milp.restriction)
                    prove(milp, deadline)
                    if neighbourhood and goes_on():
                        fix_and_optimise(milp, neighbourhood, end_of(shares.neighbourhood_share))
            except (SolverError, MemoryError) as failure:
                ledger.note(f"Fell back on search, because {str(failure) or 'the MILP ran out of memory'}.")
        if goes_on():
            search.run(ledger, search.params())

    return Method("The best answer in the time: search, then the MILP from that start", SolverParams, run, prepare)

"""How `auto` divides its time on freight, and how it spends the part that goes on a bound."""

import time
from typing import cast

from instances.freight.types import FreightInstance, FreightSolution
from opt.methods.auto import Split
from opt.methods.credit import crediting
from opt.methods.milp import Milp
from opt.milp.program import Options
from opt.problems.freight.blocks import BlockBound

FEW_SETUPS = 100  # the whole MILP often proves an instance with no more
FIRST_LENGTH, HURRIED_LENGTH = 8, 5  # of the blocks, in periods
SETUPS_A_SECOND = 60  # that blocks of the usual length get through
SETTLING_A_SECOND = 10  # with no more setups for each second of the limit, search settles within a third of it


def split(instance: FreightInstance, seconds: float) -> Split:
    """The MILP proves small instances. On larger ones it gives a bound, and search finds the plans."""
    setups = _setups(instance)
    if setups <= FEW_SETUPS:
        return Split(opening=10 * setups**2, milp_share=0.8, neighbourhood_share=0.1)
    if setups <= SETTLING_A_SECOND * seconds:
        return Split(opening=setups**3, milp_share=0.55, neighbourhood_share=0.15, opening_share=0.3)
    return Split(opening=setups**3, milp_share=0.35, neighbourhood_share=0.18, opening_share=0.47)


def prove(milp: Milp, deadline: float) -> None:
    """Blocks, and the whole MILP where it has a chance. A small instance gives that the first turn, and most time."""
    ledger, instance = milp.ledger, cast(FreightInstance, milp.ledger.instance)
    seconds, is_small = deadline - time.monotonic(), _setups(instance) <= FEW_SETUPS

    def whole(end: float) -> bool:
        with crediting(ledger, "highs"):
            return milp.solve(end)

    if instance.periods > FIRST_LENGTH and ledger.solution:
        if is_small and whole(time.monotonic() + 0.1 * seconds):
            return
        _by_blocks(milp, time.monotonic() + 0.25 * seconds if is_small else deadline)
    if not ledger.within(milp.params.gap) and deadline - time.monotonic() > (0 if is_small else 0.75 * seconds):
        whole(deadline)


def _by_blocks(milp: Milp, deadline: float) -> None:
    ledger, params, instance = milp.ledger, milp.params, cast(FreightInstance, milp.ledger.instance)
    is_hurried = _setups(instance) > SETUPS_A_SECOND * (deadline - time.monotonic())
    options = Options(deadline, ledger.seed, params.threads)
    blocks = BlockBound(instance, cast(FreightSolution, ledger.solution), options, milp.journal)
    with crediting(ledger, "blocks"):
        for bound in blocks.bounds(HURRIED_LENGTH if is_hurried else FIRST_LENGTH):
            ledger.tighten(bound, time.monotonic(), blocks.leeway(bound))
            if ledger.within(params.gap):
                return


def _setups(instance: FreightInstance) -> int:
    return len(instance.products) * instance.periods

"""The stages of `auto` on freight: search, a bound by blocks or by the whole MILP, LNS, and search again."""

import time
from typing import cast

from numpy.random import Generator

from formulations.freight.bound import lower_bound
from formulations.freight.neighbourhoods import block, labels_of
from instances.freight.types import FreightInstance, FreightSolution
from opt.methods.milp import Milp, options_for
from opt.methods.neighbourhoods import Kind, any_model
from opt.methods.schedule import Lane, Plan, Run, Stage
from opt.methods.sliced import Sliced
from opt.methods.stages import around_search, lns, searching
from opt.problems.freight.blocks import BlockBound

FEW_SETUPS = 100  # the whole MILP often proves an instance with no more
FIRST_LENGTH, HURRIED_LENGTH = 8, 5  # of the blocks, in periods
SETUPS_A_SECOND = 60  # that blocks of the usual length get through
SETTLING_A_SECOND = 10  # with no more setups for each second of the limit, search settles within a third of it
FIRST_NEIGHBOURHOOD = 30  # setups


def plan_for(search: Sliced, run: Run) -> Plan:
    """The MILP proves small instances. On larger ones it gives a bound, and search finds the plans."""
    instance = cast(FreightInstance, run.instance)
    if (setups := len(instance.products) * instance.periods) <= FEW_SETUPS:
        opening, proving, improving = searching(search, 0.2, 10 * setups**2), 0.8, 0.1
    elif setups <= SETTLING_A_SECOND * run.seconds:
        opening, proving, improving = searching(search, 0.3, setups**3), 0.55, 0.15
    else:
        opening, proving, improving = searching(search, 0.47, setups**3), 0.35, 0.18

    def by_formula(lane: Lane, deadline: float) -> None:
        run.ledger.tighten(lower_bound(instance), time.monotonic())

    stages = [Stage(run.solver, _prove, proving, is_exact=True), lns(improving, _neighbourhoods)]
    return around_search(run, search, [Stage("", by_formula, is_single=True), opening], stages, proving)


def _prove(lane: Lane, deadline: float) -> None:
    """Blocks, and the whole MILP where it has a chance. A small instance gives that the first turn, and most time."""
    instance, seconds = cast(FreightInstance, lane.run.instance), deadline - time.monotonic()
    is_small = len(instance.products) * instance.periods <= FEW_SETUPS
    if instance.periods > FIRST_LENGTH and lane.ledger.solution:
        if is_small and lane.branch(time.monotonic() + 0.1 * seconds, deadline):
            return
        _by_blocks(lane, time.monotonic() + 0.25 * seconds if is_small else deadline)
    if lane.run.goes_on() and deadline - time.monotonic() > (0 if is_small else 0.75 * seconds):
        lane.branch(deadline, deadline)


def _by_blocks(lane: Lane, deadline: float) -> None:
    ledger, instance, solver = lane.ledger, cast(FreightInstance, lane.run.instance), lane.run.milp(deadline).solver
    is_hurried = len(instance.products) * instance.periods > SETUPS_A_SECOND * (deadline - time.monotonic())
    options = options_for(ledger, lane.run.params, deadline, threads=lane.threads, gap=0.0)
    blocks = BlockBound(instance, cast(FreightSolution, ledger.solution), solver, options, ledger.halted)
    with ledger.working("blocks", lane.rng):
        for bound in blocks.bounds(HURRIED_LENGTH if is_hurried else FIRST_LENGTH):
            ledger.tighten(bound, time.monotonic(), blocks.slack(bound))
            if not lane.run.goes_on():
                return


def _neighbourhoods(milp: Milp, rng: Generator) -> list[tuple[Kind, float]]:
    """A user's formulation may have other variables than ours."""
    if not (labels := labels_of(milp.compiled.names())).products[labels.kinds == "setup"].any():
        return any_model(milp, rng)
    return [(lambda x, size, deadline: block(labels, size, rng), FIRST_NEIGHBOURHOOD)]

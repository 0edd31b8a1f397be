"""The stages of `auto` on freight: search, a proof by the solver's tree, LNS, and blocks where the tree stalls."""

import math
import time
from collections.abc import Sequence
from functools import partial
from typing import cast

from numpy.random import Generator

from formulations.freight.blocks import BLOCKS, divisions
from formulations.freight.bound import lower_bound
from formulations.freight.neighbourhoods import block, labels_of
from formulations.matrices import Program
from instances.freight.types import FreightInstance, FreightSolution
from opt.methods.milp import Milp, options_for
from opt.methods.neighbourhoods import Kind, any_model
from opt.methods.schedule import Lane, Outcome, Plan, Run, Stage
from opt.methods.sliced import Sliced
from opt.methods.stages import around_search, lns, searching
from opt.problems.freight.blocks import BlockBound

FEW_SETUPS = 100  # the tree often proves an instance with no more, however short the limit
REACH_A_SECOND = 20  # setups for each second of the limit: with more, an early look at the tree is wasted
SETTLING_A_SECOND = 10  # with no more, search settles within a sixth of the limit
PROGRESS = 0.08  # of its gap, which a tree must close as its time doubles
FIRST_LENGTH, HURRIED_LENGTH = 8, 5  # of the blocks, in periods
SETUPS_A_SECOND = 60  # that blocks of the usual length get through
FIRST_NEIGHBOURHOOD = 30  # setups


def plan_for(search: Sliced, run: Run) -> Plan:
    """A short search often has the best plan, which the tree soon proves. If not, the heuristics have more time."""
    instance = cast(FreightInstance, run.instance)
    setups = len(instance.products) * instance.periods
    glimpse = [searching(search, 0.08, 10 * setups**2), Stage(run.prover, _by_tree, 0.17, is_exact=True)]
    if setups <= max(FEW_SETUPS, SETTLING_A_SECOND * run.seconds):
        annealing, improving = 0.08, 0.04
    elif setups <= REACH_A_SECOND * run.seconds:
        annealing, improving = 0.27, 0.13
    else:
        glimpse, annealing, improving = [], 0.47, 0.18

    def by_formula(lane: Lane, deadline: float) -> None:
        run.ledger.tighten(lower_bound(instance), time.perf_counter())

    stages = [*glimpse, searching(search, annealing, setups**3), lns(improving, _neighbourhoods)]
    stages.append(Stage(run.prover, _prove, is_exact=True))
    opening = [Stage("", by_formula, is_single=True), stages[0]]
    return around_search(run, search, opening, stages[1:], 1 - annealing - improving)


def _by_tree(lane: Lane, deadline: float) -> Outcome:
    return lane.prove(deadline, partial(_divided, lane.run))


def _divided(run: Run, milp: Milp) -> Sequence[Program]:
    """By the number of containers, unless the formulation is the user's choice."""
    if run.formulation is not BLOCKS or (plan := milp.incumbent()) is None:
        return [milp.program]
    return list(divisions(milp.program, labels_of(milp.compiled.names()), plan))


def _prove(lane: Lane, deadline: float) -> None:
    """The tree goes on while it closes its gap. Otherwise the blocks take over, and leave it what they cannot use."""
    ledger, began = lane.ledger, time.perf_counter()

    def gap_after(share: float) -> float:
        is_over = _by_tree(lane, began + share * (deadline - began)) == Outcome.SETTLED or not lane.run.goes_on()
        return 0.0 if is_over or not ledger.best else ledger.best.objective - (ledger.bound or 0)

    gap = gap_after(0.1) if cast(FreightInstance, ledger.instance).periods > FIRST_LENGTH else math.inf
    for share in (0.25, 0.5) if 0 < gap < math.inf else ():
        before, gap = gap, gap_after(share)
        if gap > (1 - PROGRESS) * before:
            _by_blocks(lane, deadline)
        if not 0 < gap <= (1 - PROGRESS) * before:
            break
    if gap and lane.run.goes_on():
        _by_tree(lane, deadline)


def _by_blocks(lane: Lane, deadline: float) -> None:
    """They give up if half of their time has not taken them past the tree."""
    ledger, instance, solver = lane.ledger, cast(FreightInstance, lane.run.instance), lane.run.milp(deadline).solver
    began, of_tree, best = time.perf_counter(), ledger.bound or 0, -math.inf
    is_hurried = len(instance.products) * instance.periods > SETUPS_A_SECOND * (deadline - began)
    options = options_for(ledger, lane.run.params, deadline, threads=lane.threads, gap=0.0)
    blocks = BlockBound(instance, cast(FreightSolution, ledger.solution), solver, options, ledger.halted)
    with ledger.working("blocks", lane.rng):
        for bound in blocks.bounds(HURRIED_LENGTH if is_hurried else FIRST_LENGTH):
            ledger.tighten(best := max(best, bound), time.perf_counter(), blocks.slack(best))
            if not lane.run.goes_on() or (best < of_tree and time.perf_counter() > (began + deadline) / 2):
                return


def _neighbourhoods(milp: Milp, rng: Generator) -> list[tuple[Kind, float]]:
    """A user's formulation may have other variables than ours."""
    if not (labels := labels_of(milp.compiled.names())).products[labels.kinds == "setup"].any():
        return any_model(milp, rng)
    return [(lambda x, size, deadline: block(labels, size, rng), FIRST_NEIGHBOURHOOD)]

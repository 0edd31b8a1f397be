"""The crossovers and mutations of the paper's GA. `repair` then restores eqs. 20-22."""

from numpy.random import Generator

from formulations.assembly.costs import NONE, Costs, Plan
from heuristics.assembly.scoring import is_used
from heuristics.kernel import Integers, Reals, below, copy, kernel

WILD_SHARE = 0.1  # of mutated genes take any valid value; the others stay within the longest lead time


@kernel
def draw_start(costs: Costs, t: int, wild: float, rng: Generator) -> int:
    if wild > 0 and rng.random() < wild:
        return below(costs.periods, rng)
    return t - below(min(t, costs.longest + costs.assembly_time) + 1, rng)


@kernel
def draw_quote(costs: Costs, wild: float, rng: Generator) -> int:
    usual = costs.longest + costs.assembly_time + 1
    return below(usual + costs.periods if wild > 0 and rng.random() < wild else usual, rng)


@kernel
def draw_release(costs: Costs, j: int, wild: float, rng: Generator) -> int:
    return j - below((j if wild > 0 and rng.random() < wild else min(j, costs.longest)) + 1, rng)


@kernel
def repair(costs: Costs, plan: Plan, rng: Generator) -> None:
    """Draw releases for a start that has none, and clear those of a period without a start."""
    for j in range(costs.periods):
        if not is_used(plan, j):
            plan.release[j, :] = NONE
        elif plan.release[j, 0] == NONE:
            for i in range(costs.components):
                plan.release[j, i] = draw_release(costs, j, 0.0, rng)


@kernel
def redraw_periods(costs: Costs, plan: Plan, first: int, end: int, wild: float, rng: Generator) -> None:
    """All the genes of some periods: a whole new chromosome, or the non-uniform mutation."""
    for t in range(first, end):
        if costs.demand[t] > 0:
            plan.start[t], plan.quote[t] = draw_start(costs, t, wild, rng), draw_quote(costs, wild, rng)
        plan.release[t, :] = NONE


@kernel
def cross_at_period(mother: Plan, father: Plan, child: Plan, cut: int) -> None:
    """Periods before `cut` come from the mother. A start's releases come with it, from the first parent to use it."""
    child.release[:] = NONE
    for t in range(len(child.start)):
        if t < cut:
            inherit(mother, child, t)
        else:
            inherit(father, child, t)


@kernel
def inherit(parent: Plan, child: Plan, t: int) -> None:
    j = child.start[t] = parent.start[t]
    child.quote[t] = parent.quote[t]
    if j != NONE and child.release[j, 0] == NONE:
        copy(parent.release[j], child.release[j])


@kernel
def cross_uniformly(mother: Plan, father: Plan, child: Plan, rng: Generator) -> None:
    """Each gene from either parent. Releases are mixed only where both start a demand in the same period."""
    child.release[:] = NONE
    for t in range(len(child.start)):
        if rng.random() < 0.5:
            inherit(mother, child, t)
        else:
            inherit(father, child, t)
        child.quote[t] = mother.quote[t] if rng.random() < 0.5 else father.quote[t]
        j = mother.start[t]
        if j != NONE and j == father.start[t]:
            for i in range(child.release.shape[1]):
                if mother.release[j, i] != father.release[j, i]:
                    child.release[j, i] = mother.release[j, i] if rng.random() < 0.5 else father.release[j, i]


@kernel
def mutate_gene(costs: Costs, plan: Plan, row: int, t: int, rng: Generator) -> bool:
    """Redraw one cell of eq. 15's matrix. Return False if it is one of the zeros, which must stay so."""
    if (plan.start[t] if row < 2 else plan.release[t, row - 2]) == NONE:
        return False
    if row == 0:
        plan.start[t] = draw_start(costs, t, WILD_SHARE, rng)
    elif row == 1:
        plan.quote[t] = draw_quote(costs, WILD_SHARE, rng)
    else:
        plan.release[t, row - 2] = draw_release(costs, t, WILD_SHARE, rng)
    return True


@kernel
def mutate_single_bit(costs: Costs, plan: Plan, rng: Generator) -> None:
    while not mutate_gene(costs, plan, below(2 + costs.components, rng), below(costs.periods, rng), rng):
        pass


@kernel
def mutate_multi_bit(costs: Costs, plan: Plan, rates: Reals, rng: Generator) -> None:
    for t in range(costs.periods):
        for row in range(2 + costs.components):
            if rng.random() < rates[min(row, 2)]:
                mutate_gene(costs, plan, row, t, rng)


@kernel
def mutate_to_an_end(costs: Costs, plan: Plan, rng: Generator) -> None:
    """The non-uniform mutation: redraw from a random period to the first or the last."""
    t = below(costs.periods, rng)
    first, end = (0, t + 1) if rng.random() < 0.5 else (t, costs.periods)
    redraw_periods(costs, plan, first, end, 0.0, rng)


@kernel
def invert(row: Integers, t: int, rng: Generator) -> None:
    """Single-bit inversion: a start or a quote takes the value of a neighbour that has one."""
    left, right = row[t - 1] if t > 0 else NONE, row[t + 1] if t + 1 < len(row) else NONE
    if row[t] != NONE and (left != NONE or right != NONE):
        row[t] = left if right == NONE or (left != NONE and rng.random() < 0.5) else right

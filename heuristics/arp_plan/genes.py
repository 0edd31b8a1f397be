"""A plan as numbers for differential evolution. Shares are nested fractions, so that any numbers give a legal split."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from formulations.arp_plan.objective import set_hours
from formulations.arp_plan.plant import Plan, Plant
from formulations.kernel import uncompiled
from heuristics.kernel import Integers, Reals, kernel

TIMING, ROUTING, HOURS, LOT = range(4)
SMALLEST_SHARE = 1e-4  # less is of no use to a plant, and the waits of nearly idle servers have no sound variance
Group = tuple[int, int, int]  # its kind, a period, and a product or a resource


class Genome(NamedTuple):
    """Genes come in groups, each for one decision."""

    groups: Integers  # [group, 4]: a `Group`, and its first gene
    lower: Reals
    upper: Reals
    whole: NDArray[np.bool_]


def every_group(plant: Plant, kind: int) -> list[Group]:
    """A timing group's period is the due one. A static lot has one group, in the first period."""
    periods = 1 if kind == LOT and plant.static_lots else len(plant.hours)
    count = len(plant.resources if kind == HOURS else plant.products)
    return [(kind, t, i) for t in range(periods) for i in range(count)]


def genome_for(plant: Plant, groups: list[Group]) -> Genome:
    """Groups that leave nothing to choose still get decoded, but have no genes; a fixed lot is left out."""
    kept = []
    bounds: list[tuple[float, float, bool]] = []
    for kind, t, i in groups:
        if kind == HOURS:
            shift = plant.calendar["shift"][t, i]
            own = [(shift, shift * plant.resources["max_shifts"][i], False)]
        elif kind == LOT:
            own = [(plant.products["smallest"][i], plant.products["largest"][i], True)]
            if own[0][0] == own[0][1]:
                continue
        elif kind == ROUTING:
            product = plant.products[i]
            own = [(0, 1, False)] * (product["end"] - product["first"] - (not product["can_buy"]))
        else:
            first, last = uncompiled(window)(plant, t)
            own = [(0, 1, False)] * (last - first)
        kept.append((kind, t, i, len(bounds)))
        bounds += own
    lower, upper, whole = np.array(bounds, dtype=float).reshape(-1, 3).T.copy()
    return Genome(np.array(kept, dtype=np.int64).reshape(-1, 4), lower, upper, whole.astype(bool))


@kernel
def decode(plant: Plant, genome: Genome, genes: Reals, plan: Plan) -> None:
    for g in range(len(genome.groups)):
        kind, t, i, first = genome.groups[g, 0], genome.groups[g, 1], genome.groups[g, 2], genome.groups[g, 3]
        if kind == TIMING:
            decode_timing(plant, genes[first:], plan, t, i)
        elif kind == ROUTING:
            decode_routing(plant, genes[first:], plan, t, i)
        elif kind == HOURS:
            set_hours(plant, plan, t, i, genes[first])
        elif plant.static_lots:
            plan.lots[:, i] = genes[first]
        else:
            plan.lots[t, i] = genes[first]


@kernel
def decode_timing(plant: Plant, genes: Reals, plan: Plan, due: int, p: int) -> None:
    """Each period takes a fraction of what is left, and the last takes the rest (section 4.1)."""
    first, last = window(plant, due)
    left = 1.0
    for t in range(first, last + 1):
        share = plan.timing[t, p, due - t + plant.on_time] = part(left, genes[t - first]) if t < last else left
        left -= share


@kernel
def decode_routing(plant: Plant, genes: Reals, plan: Plan, t: int, p: int) -> None:
    """Likewise, within the range that the share limits leave. What the last route does not take is bought."""
    product, left, owed, room = plant.products[p], 1.0, 0.0, 0.0
    for r in range(product.first, product.end):
        owed, room = owed + plant.limits[t, r].least, room + plant.limits[t, r].most
    for r in range(product.first, product.end):
        limit = plant.limits[t, r]
        owed, room = owed - limit.least, room - limit.most
        low = limit.least if product.can_buy else max(limit.least, left - room)
        high = max(limit.least, min(limit.most, left - owed))
        is_free = product.can_buy or r < product.end - 1
        plan.routing[t, r] = low + part(high - low, genes[r - product.first]) if is_free else high
        if plan.routing[t, r] < 1e-12:  # rounding must not open a route
            plan.routing[t, r] = 0.0
        left -= plan.routing[t, r]


@kernel
def part(whole: float, fraction: float) -> float:
    """DE only ever nears a bound, so a crumb on either side is rounded away."""
    if whole * min(fraction, 1 - fraction) < SMALLEST_SHARE:
        return 0.0 if fraction < 0.5 else whole
    return whole * fraction


@kernel
def window(plant: Plant, due: int) -> tuple[int, int]:
    """The first and last period in which what is due may be made."""
    early = plant.slots.shape[2] - 1 - plant.on_time
    return max(0, due - early), min(len(plant.hours) - 1, due + plant.on_time)

"""Whether a plant can meet its demand. Load is least with the largest lots, and is then linear in the volumes."""

import functools
from typing import NamedTuple

import numpy as np

from instances.arp_plan.rules import Decisions
from instances.arp_plan.types import ArpPlanInstance, Product
from instances.queueing.network import Reals

COMFORTABLE = 0.95  # a load that leaves no need to look for a lighter one


class Lightest(NamedTuple):
    plan: Decisions | None  # None if work has to be done where there are no hours
    peak: float  # its highest utilisation


def why_infeasible(instance: ArpPlanInstance) -> str | None:
    plan, peak = lightest_plan(instance)
    if plan is None:
        return "No plan is feasible: some demand needs a resource in periods in which it has no working hours."
    if peak > 1 + 1e-6:
        return (
            f"No plan is feasible: with every shift, the largest lots and the best timing and routing, "
            f"some resource is still loaded to {peak:.1%} of its capacity."
        )
    return None


def hours_a_unit(instance: ArpPlanInstance, product: Product, paths: list[list[int]], lot: int) -> Reals:
    """By route and resource: the working hours of one server that a good unit takes (eq. 6)."""
    hours = np.zeros((len(paths), len(instance.resources)))
    for r, (route, path) in enumerate(zip(product.routes, paths, strict=True)):
        for op, units, m in zip(route.operations, route.units_needed(), path, strict=True):
            pace = instance.resources[m].servers * instance.resources[m].availability(1, 1)
            hours[r, m] += units * (op.setup_time / lot + op.unit_time / (1 - op.rework)) / pace
    return hours


def shares_of(instance: ArpPlanInstance, product: Product, volumes: Reals, units: Reals) -> tuple[Reals, Reals]:
    """Kappa and gamma from a solver's volumes[made, due] and units[route, period], cleared of its rounding."""
    volumes, units = (np.where(amounts > 1e-9 * max(product.demand), amounts, 0.0) for amounts in (volumes, units))
    met, made = volumes.sum(axis=0), volumes.sum(axis=1)
    timing = np.where(met > 0, volumes / np.where(met > 0, met, 1), np.eye(instance.periods))
    least, most = instance.share_limits(product)
    routing = (units / np.where(made > 0, made, np.inf)).clip(least, most)
    wanted = routing.sum(axis=0).clip(max=1) if product.outsourcing else 1
    missing = wanted - routing.sum(axis=0)
    room = np.where(missing > 0, most - routing, routing - least)
    in_use = room * (routing > 0)
    room = np.where(in_use.sum(axis=0) >= missing, in_use, room)
    return timing, routing + missing * room / room.sum(axis=0).clip(min=abs(missing) + 1e-300)


@functools.lru_cache(maxsize=1)
def lightest_plan(instance: ArpPlanInstance) -> Lightest:
    """With all shifts and the largest lots: a plain plan if that is comfortable, or else the least peak load."""
    products, periods, calendar = instance.products, instance.periods, instance.calendar()
    lots = [instance.lot_range(product)[1] for product in products]
    shifts = np.repeat([[resource.max_shifts] for resource in instance.resources], periods, axis=1)
    capacity = (shifts * calendar.shift - calendar.maintenance).clip(min=0)
    hours = [hours_a_unit(instance, *each) for each in zip(products, instance.paths(), lots, strict=True)]

    def judged(amounts: list[tuple[Reals, Reals]]) -> Lightest:
        timing, routing = zip(
            *(shares_of(instance, p, *own) for p, own in zip(products, amounts, strict=True)), strict=True
        )
        made = zip(products, hours, timing, routing, strict=True)
        load = sum(each.T @ (gamma * (kappa @ product.demand)) for product, each, kappa, gamma in made)
        plan = Decisions(np.array(timing), list(routing), shifts, 0.0 * shifts, np.repeat([lots], periods, axis=0).T)
        return Lightest(plan, float(np.max(load / capacity.clip(min=1e-30))))

    plain = judged([(np.diag(product.demand), np.zeros((len(product.routes), periods))) for product in products])
    if plain.peak < COMFORTABLE:
        return plain
    amounts = _least_peak(instance, hours, capacity)
    return judged(amounts) if amounts else Lightest(None, np.inf)


def _least_peak(instance: ArpPlanInstance, hours: list[Reals], capacity: Reals) -> list[tuple[Reals, Reals]] | None:
    """A linear programme. Each product has columns for its volumes and then its routes' units; the peak comes last."""
    from scipy import sparse  # slow to import, and most commands never come here
    from scipy.optimize import Bounds, LinearConstraint, milp

    periods = instance.periods
    made, due = np.array([(t, u) for u in range(periods) for t in instance.window(u)]).T
    by_made, by_due = (sparse.eye_array(periods).tocsc()[:, index] for index in (made, due))
    blocks, lower, upper = [], [], []
    for product in instance.products:
        routes = len(product.routes)
        each, repeated = sparse.eye_array(routes * periods), sparse.vstack([by_made] * routes)
        least, most = (sparse.diags_array(limit.ravel()) @ repeated for limit in instance.share_limits(product))
        all_routes = sparse.hstack([sparse.eye_array(periods)] * routes)
        blocks.append(sparse.block_array([[by_due, None], [by_made, -all_routes], [-least, each], [most, -each]]))
        lower += [*product.demand, *[0] * periods * (1 + 2 * routes)]
        upper += [*product.demand, *[np.inf if product.outsourcing else 0] * periods, *[np.inf] * 2 * routes * periods]
    idle = sparse.coo_array((capacity.size, len(made)))
    loads = [part for each in hours for part in (idle, sparse.kron(each.T, sparse.eye_array(periods)))]
    matrix = sparse.block_array([[sparse.block_diag(blocks), None], [sparse.hstack(loads), -capacity.reshape(-1, 1)]])
    rows = LinearConstraint(matrix, lower + [-np.inf] * capacity.size, upper + [0] * capacity.size)
    found = milp(np.append(np.zeros(matrix.shape[1] - 1), 1), constraints=rows, bounds=Bounds(0, np.inf))
    if found.status == 2:  # infeasible
        return None
    if found.x is None:
        raise ArithmeticError(f"the test of the plant's capacity failed: {found.message}")
    amounts = []
    for own in np.split(found.x[:-1], np.cumsum([block.shape[1] for block in blocks])[:-1]):
        volumes = np.zeros((periods, periods))
        volumes[made, due] = own[: len(made)]
        amounts.append((volumes, own[len(made) :].reshape(-1, periods)))
    return amounts

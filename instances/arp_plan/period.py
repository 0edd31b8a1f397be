"""One period of a plan, by the paper's equations: its flows, queues, lead times and money."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from instances.arp_plan.rules import Decisions
from instances.arp_plan.types import ArpPlanInstance, PlanOperation
from instances.queueing.network import OUTSIDE, Queues, Reals, Visit, batch_time
from instances.queueing.whitt import normal_tail

ROUNDING = 1e-12
CLOSED = 1e-30  # stands in for an availability of 0, at which the checker refuses any work


class Step(NamedTuple):
    """An operation that has work in the period."""

    operation: PlanOperation
    units: float
    visit: Visit


class Output(NamedTuple):
    """What one product makes or buys in the period."""

    volumes: Reals  # [due]
    kappa: Reals  # [due]
    gamma: Reals  # [route]
    lot: float
    bought: float
    routes: dict[int, list[Step]]  # those in use


class LeadTime(NamedTuple):
    """Taken to be lognormal."""

    mean: float
    scv: float

    def chance_above(self, hours: float) -> float:
        """Eq. 14."""
        if (spread := math.log1p(self.scv)) == 0 or self.mean == 0 or hours == 0:
            return float(self.mean > hours)
        return normal_tail((math.log(hours / self.mean) + spread / 2) / math.sqrt(spread))

    def quantile(self, level: float) -> float:
        spread = math.log1p(self.scv)
        return self.mean * math.exp(NormalDist().inv_cdf(level) * math.sqrt(spread) - spread / 2)


def outputs(
    instance: ArpPlanInstance, paths: list[list[list[int]]], plan: Decisions, t: int, net_hours: Reals
) -> list[Output]:
    """Section 3.3. Shares within the tolerance below 0 count as 0."""
    hours, found = 24 * instance.calendar_days[t], []
    available = [max(CLOSED, r.availability(net, hours)) for r, net in zip(instance.resources, net_hours, strict=True)]
    for p, product in enumerate(instance.products):
        kappa, gamma, lot = plan.timing[p, t].clip(min=0), plan.routing[p][:, t].clip(min=0), plan.lots[p, t]
        volumes = kappa * product.demand
        routes: dict[int, list[Step]] = {}
        for r in np.flatnonzero(good := gamma * volumes.sum()).tolist():
            route, path, routes[r] = product.routes[r], paths[p][r], []
            for op, needed, m, last in zip(
                route.operations, route.units_needed(), path, [OUTSIDE, *path], strict=False
            ):
                units, time = good[r] * needed, batch_time(op, instance.resources[m], available[m], lot)
                routes[r].append(Step(op, units, Visit(m, last, units / hours / lot, *time)))
        bought = (1 - gamma.sum()) * volumes.sum() if product.outsourcing and gamma.sum() < 1 - ROUNDING else 0.0
        found.append(Output(volumes, kappa, gamma, lot, bought, routes))
    return found


def outside_scv(instance: ArpPlanInstance, paths: list[list[list[int]]], made: list[Output]) -> Reals:
    """Eqs. 2 and 3. The paper's tables add up a product's routes, used or not, where eq. 3 takes their mean."""
    weights, weighted, starters = np.zeros((3, len(instance.resources)))
    for product, own_paths, output in zip(instance.products, paths, made, strict=True):
        firsts = np.array([path[0] for path in own_paths])
        np.add.at(starters, firsts, 1)
        if not output.routes:
            continue
        split = np.outer(output.gamma, output.kappa)
        scv = (split * np.array(product.arrival_scv) / output.lot + 1 - split) @ output.volumes / output.volumes.sum()
        for r, (first, *_) in output.routes.items():
            by_tables = first.visit.rate, scv[firsts == firsts[r]].sum()
            weight, own = by_tables if instance.arrival_rule == "tables" else (first.units, scv[r])
            weights[firsts[r]] += weight
            weighted[firsts[r]] += weight * own
    mean = weighted / np.where(weights > 0, weights, 1)
    return np.where(starters == 1, mean, 1 / 3 + 2 / 3 * mean)


def lead_time(instance: ArpPlanInstance, p: int, t: int, output: Output, queues: Queues) -> LeadTime | None:
    """Eqs. 9-13. What is bought for later periods has no say, unless nothing else has."""
    if not (total := output.volumes.sum()):
        return None
    parts = []
    for r, steps in output.routes.items():
        mean = sum(queues.wait[step.visit.resource] + step.visit.time for step in steps)
        variance = sum(queues.wait_variance[step.visit.resource] + step.visit.variance for step in steps)
        parts.append((output.gamma[r] * total, mean, variance / mean**2))
    if supplier := instance.products[p].outsourcing:
        for_now = max(0.0, output.bought - output.volumes[t + 1 :].sum())
        parts.append((for_now if parts else 1.0, supplier.lead_time, supplier.lead_time_scv))
    weights, means, scvs = np.array(parts).T
    weights = weights / weights.sum()
    if not (mean := float(weights @ means)):
        return LeadTime(0.0, 0.0)
    return LeadTime(mean, float(weights @ (scvs + (means / mean - 1) ** 2)))  # eq. 11, over the squared mean


def money(
    instance: ArpPlanInstance, p: int, t: int, output: Output, queues: Queues, lead: LeadTime | None
) -> dict[str, float]:
    """One product's part of eqs. 15-23, with revenue booked on production, as the tables have it."""
    product, hours, volumes = instance.products[p], 24 * instance.calendar_days[t], output.volumes
    steps = [step for route in output.routes.values() for step in route]
    ahead = np.arange(instance.periods) - t
    charged = [t] if instance.lateness == "published" else np.flatnonzero(volumes).tolist()
    allowed = product.delivery_window + hours * ahead.clip(min=0)
    overdue = sum(volumes[due] * lead.chance_above(allowed[due]) for due in charged) if lead else 0.0
    return {
        "revenue": product.price * volumes.sum(),
        "work_in_process_cost": sum(n / hours * op.holding_cost * queues.wait[at.resource] for op, n, at in steps),
        "setup_cost": sum(n / output.lot * op.setup_cost for op, n, _ in steps),
        "finished_goods_cost": product.holding_cost * (volumes @ ahead.clip(min=0)),
        "backorder_cost": product.backorder_cost * (volumes @ (-ahead).clip(min=0) + overdue),
        "outsourcing_cost": output.bought * product.outsourcing.cost if product.outsourcing else 0.0,
        "variable_cost": sum(n * op.unit_cost for op, n, _ in steps),
        "disposal_cost": sum(n * op.scrap * op.disposal_cost for op, n, _ in steps),
    }

"""Our search: annealing of setups and container counts, priced by the best amounts. An evaluation is one move."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from formulations.freight.needs import Needs, needs_of, orders_of, tidied
from heuristics.base import Standing, Task
from heuristics.freight.cost import SPECK, copy_orders
from heuristics.freight.flow import Network, network_for, rebalance
from heuristics.freight.lots import Recursion, move_a_lot, recursion_for, replan, replan_at_random
from heuristics.freight.rounding import round_orders
from heuristics.kernel import Integers, Reals, Scalars, below, copy, kernel, scalars
from instances.freight.types import FreightInstance, FreightSolution
from instances.records import Params

SHORTEST_ROUND = 100
MOVES_PER_CELL = 30  # in a round; a cell is one product in one period
MOST_ROUNDS = 30  # a budget that would hold more gets longer ones
HOTTEST, WARM, COLD = 0.5, 0.02, 0.005  # temperatures, as fractions of the cost of a typical decision
CONTAINER_SHARE = 0.15  # of the moves; as many of the others move a container too
REPLAN_SHARE = 0.2
PAIR_SHARE = 0.2


class Plan(NamedTuple):
    orders: Reals
    containers: Reals


class Walk(NamedTuple):
    bulky: Integers  # the products that have volume and needs; the others' first plan is already their best
    current: Plan
    trial: Plan
    best: Plan
    answer: Reals  # the best plan's orders, in whole units if they must be
    whole: Reals
    now: Scalars


class FlowSearch:
    def __init__(self, task: Task[FreightInstance, FreightSolution, Params]) -> None:
        self.rng, self.needs = task.rng, needs_of(task.instance)
        needs, shape = self.needs, self.needs.need.shape
        self.network, self.recursion = network_for(needs), recursion_for(needs)
        bulky = np.flatnonzero((needs.volume > 0) & (needs.due[:, -1] > 0))
        apart = np.zeros(shape)  # each product's Wagner-Whitin plan
        for i in range(needs.products):
            replan(needs, apart, i, 0, needs.periods, self.recursion)

        scale = _typical_cost(needs, apart, bulky)
        self.now = scalars(evaluations=0, best=np.inf, cost=np.inf, temperature=0.0, cooling=1.0, scale=scale)
        current, trial, best = (Plan(np.zeros(shape), np.zeros(needs.periods)) for _ in range(3))
        self.walk = Walk(bulky, current, trial, best, np.zeros(shape), np.zeros(shape), self.now)
        self.round_ends, self.moves = 0, SHORTEST_ROUND
        self._consider(apart)
        if task.start:
            apart[bulky] = orders_of(needs, task.start)[bulky]
            self._consider(apart)

    def advance(self, until: int, horizon: int) -> Standing:
        now = self.now
        while now["evaluations"] < until:
            if now["evaluations"] == self.round_ends:
                self._begin_round(horizon)
            anneal(self.needs, self.walk, self.network, self.recursion, min(until, self.round_ends), self.rng)
            if not len(self.walk.bulky):
                break
        return Standing(int(now["evaluations"]), float(now["best"]))

    def solution(self) -> FreightSolution:
        return tidied(self.needs, self.walk.answer)

    def _consider(self, orders: Reals) -> None:
        self.walk.trial.orders[:] = orders
        self.walk.trial.containers[:] = np.ceil(self.needs.volume @ orders / self.needs.capacity - SPECK)
        try_plan(self.needs, self.walk, self.network, np.inf)

    def _begin_round(self, horizon: int) -> None:
        """Reheat the best plan. A round that is short for the instance stays cool, or it could not recover."""
        now, walk, usual = self.now, self.walk, MOVES_PER_CELL * self.needs.need.size
        longest = min(max(usual, horizon // MOST_ROUNDS), (horizon - self.round_ends) * 2 // 3)
        self.moves = max(SHORTEST_ROUND, min(3 * self.moves, longest))
        self.round_ends += self.moves
        hot = max(COLD, WARM * (HOTTEST / WARM) ** self.rng.random() * min(1, self.moves / usual))
        now["temperature"], now["cooling"] = hot * now["scale"], (COLD / hot) ** (1 / self.moves)
        walk.current.orders[:], walk.current.containers[:], now["cost"] = *walk.best, now["best"]


def _typical_cost(needs: Needs, orders: Reals, bulky: Integers) -> float:
    """The setup and holding of a lot, or if more, the cost of saving a container by shipping its load early."""
    if not len(bulky):
        return 0.0
    lots = needs.setup_cost * (orders > 0) + needs.holding_cost * (orders.cumsum(axis=1) - needs.due)
    shipping_early = np.median(needs.capacity * needs.holding_cost[bulky].mean(axis=1) / needs.volume[bulky])
    return float(
        max(lots[bulky].sum() / np.count_nonzero(orders[bulky]), min(shipping_early, needs.container_cost.mean()))
    )


@kernel
def anneal(needs: Needs, walk: Walk, network: Network, recursion: Recursion, until: int, rng: Generator) -> None:
    now, current, trial = walk.now, walk.current, walk.trial
    while now["evaluations"] < until and len(walk.bulky):
        now["evaluations"] += 1
        now["temperature"] *= now["cooling"]
        allowed = now["temperature"] * rng.standard_exponential()
        copy_plan(current, trial)
        containers_only = rng.random() < CONTAINER_SHARE
        if not containers_only:
            move_lots(needs, walk, recursion, rng)
            # Flows are slow to mend, so skip a move that better packing is unlikely to pay for.
            if (
                follow_with_containers(needs, current, trial, rng)
                > allowed + 0.3 * now["scale"] * rng.standard_exponential()
            ):
                continue
        if containers_only or rng.random() < CONTAINER_SHARE:
            move_a_container(trial.containers, rng)
        try_plan(needs, walk, network, now["cost"] + allowed)


@kernel
def move_lots(needs: Needs, walk: Walk, recursion: Recursion, rng: Generator) -> None:
    for _ in range(2 if rng.random() < PAIR_SHARE else 1):
        i = walk.bulky[below(len(walk.bulky), rng)]
        if rng.random() < REPLAN_SHARE:
            replan_at_random(needs, walk.trial.orders, i, 3 * walk.now["scale"] * rng.random() ** 2, recursion, rng)
        else:
            move_a_lot(needs, walk.trial.orders, i, rng)


@kernel
def move_a_container(containers: Reals, rng: Generator) -> None:
    """Usually from one period to another near by; otherwise remove one or add one."""
    periods, kind = len(containers), rng.random()
    source = below(periods, rng)
    if kind < 0.9:
        containers[source] = max(0.0, containers[source] - 1)
    if kind > 0.2:
        distance = 1 + int((periods - 1) * rng.random() ** 4)
        containers[(source + (distance if rng.random() < 0.5 else -distance)) % periods] += 1


@kernel
def follow_with_containers(needs: Needs, current: Plan, trial: Plan, rng: Generator) -> float:
    """Move containers with the load that has moved, rounding at random.

    Return the rise in cost with freight charged by volume, or infinity if no order was opened or closed.
    """
    changed, rise, moved, followed, dither = False, 0.0, 0.0, 0.0, rng.random()
    for t in range(needs.periods):
        for i in range(needs.products):
            before, after = current.orders[i, t], trial.orders[i, t]
            if before != after:
                load = (after - before) * needs.volume[i] / needs.capacity
                opened = int(after > 0) - int(before > 0)
                changed |= opened != 0
                rise += (
                    opened * needs.setup_cost[i, t]
                    + (after - before) * needs.price[i, t]
                    + load * needs.container_cost[t]
                )
                moved += load
        change = max(np.floor(moved + dither) - followed, -trial.containers[t])
        trial.containers[t] += change
        followed += change
    return rise if changed else np.inf


@kernel
def try_plan(needs: Needs, walk: Walk, network: Network, ceiling: float) -> None:
    """Price the trial plan, and move to it if it costs no more than `ceiling`."""
    now, trial = walk.now, walk.trial
    cost = rebalance(needs, trial.orders, trial.containers, network, ceiling)
    if needs.whole_units and cost <= ceiling:
        cost = round_orders(needs, trial.orders, trial.containers, walk.whole, network.load)
    if cost <= ceiling:
        now["cost"] = cost
        copy_plan(trial, walk.current)
        if cost < now["best"] - 1e-10 * abs(cost):
            now["best"] = cost
            copy_plan(trial, walk.best)
            copy_orders(walk.whole if needs.whole_units else trial.orders, walk.answer)


@kernel
def copy_plan(source: Plan, target: Plan) -> None:
    copy_orders(source.orders, target.orders)
    copy(source.containers, target.containers)

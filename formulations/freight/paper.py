"""The paper's model P, reconstructed from its prose. Products and periods are numbered from 1."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.base import Formulation, Model, assign, values_of
from formulations.freight.needs import Needs, needs_of, orders_of, tidied
from instances.freight.types import TOLERANCE, FreightInstance, FreightSolution


def model_p(needs: Needs) -> Model:
    """Demand and stock are net of initial stock, whose holding cost is a constant."""
    model = pyo.ConcreteModel(name="freight")
    model.products = pyo.RangeSet(needs.products)
    model.periods = pyo.RangeSet(needs.periods)
    amounts = pyo.NonNegativeIntegers if needs.whole_units else pyo.NonNegativeReals
    model.order = pyo.Var(model.products, model.periods, domain=amounts)  # x
    model.setup = pyo.Var(model.products, model.periods, domain=pyo.Binary)  # z
    model.stock = pyo.Var(model.products, model.periods, domain=pyo.NonNegativeReals)  # I
    model.containers = pyo.Var(model.periods, domain=pyo.NonNegativeIntegers)  # y
    # Volumes are rescaled so that the solvers neither drop the smallest nor tolerate more overload than the checker.
    smallest = needs.volume[needs.volume > 0].min(initial=needs.capacity)
    room = float(np.clip(0.01 * needs.capacity / smallest, 100, 1e6))
    # Whole units of a rounded volume, such as three of 0.666667, can land within the checker's tolerance. Continuous
    # amounts would always use it up, and then tip over.
    allowance = TOLERANCE if needs.whole_units else 0
    need, volume = needs.need.tolist(), (needs.volume * room / needs.capacity).tolist()
    still_needed = (needs.due[:, -1:] - needs.due + needs.need).tolist()

    def priced(costs: Any, variable: Any) -> Any:
        return sum(cost * cell for cost, cell in zip(costs.ravel().tolist(), variable.values(), strict=True))

    @model.Objective()
    def cost(model: Model) -> Any:
        return (
            priced(needs.setup_cost, model.setup)
            + priced(needs.holding_cost, model.stock)
            + priced(needs.unit_cost, model.order)
            + priced(needs.container_cost, model.containers)
            + needs.forced_holding
        )

    @model.Constraint(model.products, model.periods)
    def stock_balance(model: Model, i: int, t: int) -> Any:
        """What was held or ordered is either used or held on (eq. 2)."""
        carried = model.stock[i, t - 1] if t > 1 else 0
        return carried + model.order[i, t] == need[i - 1][t - 1] + model.stock[i, t]

    @model.Constraint(model.periods)
    def capacity(model: Model, t: int) -> Any:
        """The products share the period's containers (eq. 3)."""
        return sum(volume[i - 1] * model.order[i, t] for i in model.products) <= room * (
            model.containers[t] + allowance
        )

    @model.Constraint(model.products, model.periods)
    def order_needs_setup(model: Model, i: int, t: int) -> Any:
        """Eq. 4."""
        return model.order[i, t] <= still_needed[i - 1][t - 1] * model.setup[i, t]

    return model


def read(instance: FreightInstance, model: Model) -> FreightSolution:
    products = len(instance.products)
    return tidied(needs_of(instance), values_of(model.order, products) * (values_of(model.setup, products) > 0.5))


def write(instance: FreightInstance, model: Model, solution: FreightSolution) -> None:
    needs = needs_of(instance)
    orders = orders_of(needs, solution)
    assign(model.order, orders)
    assign(model.setup, orders > 0)
    assign(model.stock, (orders.cumsum(axis=1) - needs.due).clip(min=0))
    assign(model.containers, np.ceil(needs.volume @ orders / needs.capacity - TOLERANCE))


PAPER = Formulation.whole(
    lambda instance: model_p(needs_of(instance)),
    read,
    write,
    lambda instance: 6 * len(instance.products) * instance.periods,
)

"""The facility-location formulation of `freight`, compared with lotbench's two.

lotbench solve freight/wagner-whitin --method highs --param formulation=facility_location.py:facility_location
python facility_location.py
"""

import numpy as np
import pyomo.environ as pyo

import opt


def facility_location(instance):
    """`served[i, s, t]` is the share of product i's need in period t that is ordered in period s."""
    products, periods = range(len(instance.products)), range(instance.periods)

    def by_period(field):
        return np.array([np.broadcast_to(getattr(p, field), instance.periods) for p in instance.products])

    uncovered = by_period("demand").cumsum(axis=1) - by_period("initial_stock")
    due = np.ceil(uncovered.clip(min=0) - 1e-6) if instance.whole_units else uncovered.clip(min=0)
    need = np.diff(due, prepend=0)
    setup_cost, holding_cost, unit_cost = map(by_period, ("setup_cost", "holding_cost", "unit_cost"))
    container_cost = np.broadcast_to(instance.container_cost, instance.periods)

    model = pyo.ConcreteModel()
    needs = [(i, t) for i in products for t in periods if need[i, t] > 0]
    routes = [(i, s, t) for i, t in needs for s in range(t + 1)]
    model.served = pyo.Var(routes, bounds=(0, 1))
    model.order = pyo.Var(products, periods, domain=pyo.Integers if instance.whole_units else pyo.Reals)
    model.setup = pyo.Var(products, periods, domain=pyo.Binary)
    model.containers = pyo.Var(periods, domain=pyo.NonNegativeIntegers)

    @model.Constraint(needs)
    def all_served(model, i, t):
        return sum(model.served[i, s, t] for s in range(t + 1)) == 1

    @model.Constraint(routes)
    def served_from_a_setup(model, i, s, t):
        return model.served[i, s, t] <= model.setup[i, s]

    @model.Constraint(products, periods)
    def order_size(model, i, s):
        return model.order[i, s] == sum(need[i, t] * model.served[i, s, t] for t in periods[s:] if need[i, t] > 0)

    @model.Constraint(periods)
    def capacity(model, s):
        volume = sum(product.volume * model.order[i, s] for i, product in enumerate(instance.products))
        return volume <= instance.container_capacity * model.containers[s]

    def cost_of(i, t):
        stock = sum(model.order[i, s] for s in range(t + 1)) - uncovered[i, t]
        return setup_cost[i, t] * model.setup[i, t] + unit_cost[i, t] * model.order[i, t] + holding_cost[i, t] * stock

    freight = sum(container_cost[t] * model.containers[t] for t in periods)
    model.cost = pyo.Objective(expr=freight + sum(cost_of(i, t) for i in products for t in periods))

    def read(model):
        """Without a setup, an order is only the solver's rounding."""
        return {"orders": [[model.order[i, t].value * model.setup[i, t].value for t in periods] for i in products]}

    return model, read


if __name__ == "__main__":
    instances = opt.generate("freight-small", count=4, params={"products": 3})
    formulations = ["paper", "strong", facility_location]
    study = opt.compare(instances, [{"name": "highs", "grid": {"formulation": formulations}}], time_limit=30)
    print(study.table[["instance", "method", "status", "objective", "bound_kind", "seconds"]].to_string(index=False))

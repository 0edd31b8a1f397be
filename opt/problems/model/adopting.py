"""From a modelling library's object to a model's data, and from a solution back into that object's variables."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from instances.errors import InputError
from opt.core.problem import Adopted
from opt.problems.model.drafts import distinct, sos_data


@dataclass
class Rows:
    """The data of `Constraints`, as it is gathered."""

    names: list[str] = field(default_factory=list)
    lower: list[float | None] = field(default_factory=list)
    upper: list[float | None] = field(default_factory=list)
    starts: list[int] = field(default_factory=lambda: [0])
    variables: list[int] = field(default_factory=list)
    coefficients: list[float] = field(default_factory=list)

    def add(self, name: str, terms: Iterable[tuple[int, float]], constant: float, low: Any, high: Any) -> None:
        self.names.append(name)
        self.lower.append(None if low is None else float(low - constant))
        self.upper.append(None if high is None else float(high - constant))
        for variable, coefficient in terms:
            if coefficient:
                self.variables.append(variable)
                self.coefficients.append(float(coefficient))
        self.starts.append(len(self.variables))


def variables_data(domains: list[tuple[str, Any, Any, bool]], costs: dict[int, float]) -> dict[str, Any]:
    """From each variable's name, bounds and wholeness."""
    if not domains:
        raise InputError("the model has no variables")
    names, lower, upper, integer = zip(*domains, strict=True)
    return {
        "names": names,
        "lower": [None if bound is None else float(bound) for bound in lower],
        "upper": [None if bound is None else float(bound) for bound in upper],
        "integer": integer,
        "costs": [float(costs.get(place, 0)) for place in range(len(names))],
    }


def from_pulp(problem: Any) -> Adopted:
    import pulp

    sets = [
        (str(name), kind, own) for kind, each in ((1, problem.sos1), (2, problem.sos2)) for name, own in each.items()
    ]
    variables = list({id(v): v for v in (*problem.variables(), *(v for *_, own in sets for v in own))}.values())
    places, rows = {id(variable): place for place, variable in enumerate(variables)}, Rows()
    names = distinct([variable.name for variable in variables])  # PuLP makes both s+ and s- into s_
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of what only PuLP 4 changes
        named = list(problem.constraints.items())
    for name, row in named:
        low, high = (None if row.sense == sense else 0 for sense in (pulp.LpConstraintLE, pulp.LpConstraintGE))
        rows.add(name, ((places[id(v)], a) for v, a in row.items()), row.constant, low, high)
    objective = pulp.LpAffineExpression(problem.objective)
    domains = [(name, v.lowBound, v.upBound, v.cat == pulp.LpInteger) for name, v in zip(names, variables, strict=True)]
    data = {
        "name": problem.name or "unnamed",
        "maximise": problem.sense == pulp.LpMaximize,
        "constant": float(objective.constant),
        "variables": variables_data(domains, {places[id(v)]: a for v, a in objective.items()}),
        "constraints": vars(rows),
        "sos": [sos_data(name, kind, ((places[id(v)], w) for v, w in own.items())) for name, kind, own in sets],
    }

    def hand_back(result: Any) -> None:
        """PuLP's status is "Optimal" only for a proof. Nothing is left of an earlier solve."""
        used = {id(v) for terms in (objective, *(row for *_, row in named + sets)) for v, _ in terms.items()}
        for name, variable in zip(names, variables, strict=True):
            variable.dj = (result.reduced_costs or {}).get(name)
            if id(variable) in used or variable.varValue is None:
                variable.varValue = result.solution.values.get(name, 0.0) if result.solution else None
        for name, row in named:
            row.pi, row.slack = (result.duals or {}).get(name), 0.0 - row.value() if result.solution else None
        problem.assignStatus(
            *{
                "optimal": (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
                "feasible": (pulp.LpStatusNotSolved, pulp.LpSolutionIntegerFeasible),
                "infeasible": (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
                "unbounded": (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
            }.get(result.status, (pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound))
        )

    return Adopted(data, hand_back)

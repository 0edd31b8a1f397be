"""A PuLP problem as data, and a solution back into its variables."""

import math
import warnings
from typing import Any

from instances.model.formats.drafts import Rows, distinct, sos_data, variables_data
from opt.core.problem import Adopted


def from_pulp(problem: Any) -> Adopted:
    """PuLP 4 makes a new object for a variable each time that it is asked, but keeps its hash."""
    import pulp

    named, sets = _constraints_of(problem), _sets_of(problem)
    variables = list({hash(v): v for v in (*problem.variables(), *(v for *_, own in sets for v, _ in own))}.values())
    places, rows = {hash(variable): place for place, variable in enumerate(variables)}, Rows()
    names = distinct([variable.name for variable in variables])  # PuLP makes both s+ and s- into s_
    for name, row in named:
        low, high = (None if row.sense == sense else 0 for sense in (pulp.LpConstraintLE, pulp.LpConstraintGE))
        rows.add(name, ((places[hash(v)], a) for v, a in row.items()), row.constant, low, high)
    objective = problem.objective
    costs, constant = ([], 0.0) if objective is None else (list(objective.items()), objective.constant)
    domains = [(name, v.lowBound, v.upBound, v.cat == pulp.LpInteger) for name, v in zip(names, variables, strict=True)]
    data = {
        "name": problem.name or "unnamed",
        "maximise": problem.sense == pulp.LpMaximize,
        "constant": float(constant),
        "variables": variables_data(domains, {places[hash(v)]: a for v, a in costs}),
        "constraints": vars(rows),
        "sos": [sos_data(name, kind, ((places[hash(v)], w) for v, w in own)) for name, kind, own in sets],
    }

    def hand_back(result: Any) -> None:
        """PuLP's status is "Optimal" only for a proof. Nothing is left of an earlier solve."""
        terms = costs, *(row.items() for _, row in named), *(own for *_, own in sets)
        used = {hash(v) for each in terms for v, _ in each}
        for name, variable in zip(names, variables, strict=True):
            _put(variable, "dj", (result.reduced_costs or {}).get(name))
            if hash(variable) in used or variable.varValue is None:
                variable.varValue = result.solution.values.get(name, 0.0) if result.solution else None
        for name, row in named:
            _put(row, "pi", (result.duals or {}).get(name))
            _put(row, "slack", 0.0 - row.value() if result.solution else None)
        if hasattr(problem, "assignStatus"):  # in PuLP 4 a problem has no status
            statuses = {
                "optimal": (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
                "feasible": (pulp.LpStatusNotSolved, pulp.LpSolutionIntegerFeasible),
                "infeasible": (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
                "unbounded": (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
            }
            problem.assignStatus(*statuses.get(result.status, (pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound)))

    return Adopted(data, hand_back)


def _constraints_of(problem: Any) -> list[tuple[str, Any]]:
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of what PuLP 4 changes
        if hasattr(problem.constraints, "items"):
            return list(problem.constraints.items())
    rows = problem.constraints()
    return list(zip(distinct([row.name or f"_C{n}" for n, row in enumerate(rows, 1)]), rows, strict=True))


def _sets_of(problem: Any) -> list[tuple[str, int, list[tuple[Any, float]]]]:
    """Each SOS's name, its type, and its members with their weights."""
    if hasattr(problem, "toRustModel"):
        by_id, sets = {v.id: v for v in problem.variables()}, problem.toRustModel().sos_export()
        return [(str(name), kind, [(by_id[v], weight) for v, weight in own]) for kind, name, own in sets]
    kinds = (1, problem.sos1), (2, problem.sos2)
    return [(str(name), kind, list(own.items())) for kind, sets in kinds for name, own in sets.items()]


def _put(owner: Any, name: str, value: float | None) -> None:
    """PuLP 4 ignores None, so there an earlier value gives way to NaN."""
    setattr(owner, name, value)
    if value is None and getattr(owner, name) is not None:
        setattr(owner, name, math.nan)

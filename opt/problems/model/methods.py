"""The methods of `model`. Each imports what it needs, when it is first asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from formulations.base import Formulation
from instances.errors import shown
from instances.model.types import ModelInstance
from opt.core.ledger import Ledger
from opt.core.method import Method
from opt.core.on_demand import OnDemand
from opt.core.result import InfeasibleError, MethodError
from opt.methods.sliced import Sliced


def as_given() -> Formulation:
    from formulations.model.linear import AS_GIVEN

    return AS_GIVEN


def evolution() -> Sliced:
    from heuristics.model.evolution import ModelEvolution, ModelEvolutionParams

    return Sliced("Differential evolution, for any model with bounded variables", ModelEvolution, ModelEvolutionParams)


def or_evolution(linear: Method) -> Method:
    """A nonlinear model has no MILP, whatever the method."""

    def run(ledger: Ledger, params: Any) -> None:
        ledger.note("Used differential evolution: the model is nonlinear, so there is no bound.")
        evolution().run(ledger, params)

    return replace(linear, instead=lambda model: replace(evolution().method(), run=run) if model.nonlinear else None)


def staged(name: str) -> Method:
    from opt.methods import stages

    return or_evolution(getattr(stages, name)(FORMULATIONS))


def local() -> Method:
    from opt.methods import primal

    return primal.local(FORMULATIONS)


def why_unsuited(instance: ModelInstance, method: str) -> str | None:
    if method == "de":
        return instance.why_no_box()
    if instance.nonlinear and method not in ("auto", "search"):
        return f"the model is nonlinear, and {method} solves only linear ones"
    return None


@contextmanager
def settling(ledger: Ledger) -> Iterator[None]:
    """Around any method's run: it tells an infeasible model from an unbounded one, and says why."""
    instance = ledger.instance
    assert isinstance(instance, ModelInstance)
    _require_room(instance)
    try:
        yield
    except (InfeasibleError, MethodError) as ending:
        if instance.nonlinear or ledger.bound_kind != "proved":  # as with a user's own formulation
            raise
        from opt.problems.model.verdicts import explained

        raise explained(ledger, instance, ending) from None
    if (
        not instance.nonlinear
        and ledger.bound is not None
        and np.isinf(instance.variables.upper - instance.variables.lower).any()
    ):
        from opt.problems.model.verdicts import require_bounded

        require_bounded(ledger, instance)


def _require_room(instance: ModelInstance) -> None:
    variables, rows = instance.variables, instance.constraints
    for kind, names, (lower, upper) in (
        ("variable", variables.names, variables.integer_bounds()),
        ("constraint", rows.names, (rows.lower, rows.upper)),
    ):
        for at in np.flatnonzero(lower > upper):
            raise InfeasibleError(f"the {kind} {shown(names[at])} has no value within its limits")


FORMULATIONS = OnDemand({"given": as_given})
METHODS = OnDemand(
    {
        "auto": lambda: staged("auto"),
        "search": lambda: staged("search"),
        "local": local,
        "de": lambda: evolution().method(),
    }
)

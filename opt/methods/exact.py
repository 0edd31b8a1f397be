"""A solver alone on a problem's MILP, as a method: with its own options, shuffling, and a heuristic's start."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from pydantic import Field, StrictBool, create_model, field_validator, model_validator

import opt.solvers.lean_pyomo  # noqa: F401
from instances.errors import InputError, located, shown
from instances.records import Real, require_distinct
from opt.core.ledger import Ledger
from opt.core.method import Method
from opt.core.problem import Problem
from opt.core.result import sentence
from opt.methods.formulating import formulation_field, formulation_of
from opt.methods.milp import OutOfTimeError, SolverParams, handover, installed, options_for, prepare_milp
from opt.methods.user_milp import milp_of
from opt.solvers.backend import Setting
from opt.solvers.backends import BACKENDS
from opt.solvers.session import finish

WARM_START_SHARE = 0.1


class ExactParams(SolverParams):
    solver: ClassVar[str]
    options: dict[str, Any] | None = None
    permute: StrictBool = False
    warm_start: Any = "none"  # any method, as `solve` takes one
    warm_start_share: Real | None = Field(default=None, gt=0, lt=1)

    @model_validator(mode="before")
    @classmethod
    def _gathered(cls, data: Any) -> Any:
        """The command line and a grid spell each as options.NAME."""
        if not (isinstance(data, Mapping) and isinstance(data.get("options") or {}, Mapping)):
            return data
        dotted = {key: value for key, value in data.items() if str(key).startswith("options.")}
        pairs = [*(data.get("options") or {}).items(), *((key.partition(".")[2], v) for key, v in dotted.items())]
        require_distinct("options", (name for name, _ in pairs))
        return {key: value for key, value in data.items() if key not in dotted} | {"options": dict(pairs) or None}

    @field_validator("options")
    @classmethod
    def _accepted(cls, options: dict[str, Any] | None) -> dict[str, Setting] | None:
        pairs = []
        for name, value in (options or {}).items():
            value = value.item() if hasattr(value, "item") and getattr(value, "ndim", 1) == 0 else value
            if not isinstance(value, str | int | float) or (isinstance(value, float) and not math.isfinite(value)):
                raise InputError(f"{name}: should be a word, a finite number, true or false, not {shown(value)}")
            pairs.append(_spelt(cls.solver, name, value))
        require_distinct("the names in full", (name for name, _ in pairs))
        return dict(pairs) or None

    @model_validator(mode="after")
    def _has_a_start_to_share_with(self) -> "ExactParams":
        if self.warm_start_share and self.warm_start == "none":
            raise InputError("warm_start_share is given, but no warm_start")
        return self


def exact(solver: str, formulations: Mapping[str, Any], method_for: Callable[[Problem, Any], Method]) -> Method:
    """The first formulation is the default. `method_for` finds a warm start."""

    def heuristic_of(problem: Problem, params: Any) -> Method | None:
        if params.warm_start == "none":
            return None
        with located("warm_start"):
            (heuristic := method_for(problem, params.warm_start)).vet(problem, heuristic.params())
        return heuristic

    def prepare(problem: Problem, params: Any) -> None:
        prepare_milp(problem, solver, formulation_of(problem, params.formulation))
        if heuristic := heuristic_of(problem, params):
            heuristic.prepare(problem, heuristic.params())
            heuristic.compile(problem)

    def why_unsuited(problem: Problem, instance: Any, params: Any) -> str | None:
        heuristic = heuristic_of(problem, params)
        return heuristic.why_unsuited(problem, instance, heuristic.params()) if heuristic else None

    def run(ledger: Ledger, params: Any) -> None:
        ledger.require_time_limit()
        if heuristic := heuristic_of(ledger.problem, params):
            _warm_up(ledger, heuristic, params.warm_start_share)
        if ledger.proved:
            return
        try:
            milp = milp_of(ledger, solver, formulation_of(ledger.problem, params.formulation), ledger.deadline)
        except OutOfTimeError as cause:
            ledger.note(sentence(str(cause)))
            return
        if milp.restriction and not ledger.is_shared:
            ledger.note(f"There is no bound, because {milp.restriction}.")
        if ledger.solution and not milp.compiled.write and params.warm_start != "none":
            ledger.note("The solver could not be given the warm start, because the formulation has no `write`.")
        options = options_for(ledger, params, ledger.deadline, settings=params.options or {}, permute=params.permute)
        try:
            finish(milp.steps(options))
        finally:
            if (caveat := BACKENDS[solver].caveat) and not ledger.proved:
                ledger.note(caveat)

    params = create_model("ExactParams", __base__=ExactParams, formulation=formulation_field(formulations))
    params.solver = installed(solver)
    summary = f"The MILP, on {BACKENDS[solver].title}"
    return Method(
        summary, params, run, prepare, lambda params: handover(solver, params.threads), heuristic_of, why_unsuited
    )


@functools.lru_cache(maxsize=4096, typed=True)
def _spelt(solver: str, given: str, value: Setting) -> tuple[str, Setting]:
    """Asking a solver may take a process, and a worker validates every trial's parameters."""
    return BACKENDS[solver].option(given, value)


def _warm_up(ledger: Ledger, heuristic: Method, share: float | None) -> None:
    """On the run's clock, and with the heuristic's default parameters."""
    heuristic = heuristic.instead(ledger.instance) or heuristic
    if heuristic.first_solution and not share:
        heuristic.first_solution(ledger)
        return
    with ledger.sharing(share or WARM_START_SHARE):
        heuristic.run(ledger, heuristic.params())
    if not ledger.best:
        ledger.note("The warm start found no solution in its time.")

"""The parameters of a solver as a method: its own options, shuffling, and a heuristic's start."""

import functools
import math
from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import Field, StrictBool, field_validator, model_validator

from instances.errors import InputError, located, shown, unknown
from instances.records import Real, require_distinct
from opt.core.ledger import Ledger
from opt.core.method import Method
from opt.core.problem import Problem
from opt.methods.milp import SolverParams
from opt.methods.offered import BUNDLED_SOLVERS, methods_of
from opt.methods.rules import RULES
from opt.milp.adapter import SOLVERS
from opt.milp.program import Setting

WARM_START_SHARE = 0.1


class ExactParams(SolverParams):
    solver: ClassVar[str]
    options: dict[str, Any] | None = None
    permute: StrictBool = False
    warm_start: str = "none"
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
            pairs.append(_vetted(cls.solver, name, value))
        require_distinct("the names in full", (name for name, _ in pairs))
        return dict(pairs) or None

    @model_validator(mode="after")
    def _has_a_start_to_share_with(self) -> "ExactParams":
        if self.warm_start_share and self.warm_start == "none":
            raise InputError("warm_start_share is given, but no warm_start")
        return self

    def tuning(self) -> dict[str, Any]:
        return {"settings": self.options or {}, "permute": self.permute}


@functools.lru_cache(maxsize=4096, typed=True)
def _vetted(solver: str, given: str, value: Setting) -> tuple[str, Setting]:
    """As the solver spells them. Asking it may take a process, and a worker validates every trial's parameters."""
    name = SOLVERS[solver].option_named(given)
    with located(name):
        if (reason := RULES[solver].refusal(name)) and (name, value) != ("preprocess", "off"):
            raise InputError(f"cannot be set, because {reason}.")
        return name, SOLVERS[solver].option_value(name, value)


def heuristic_of(problem: Problem, params: ExactParams) -> Method | None:
    if params.warm_start == "none":
        return None
    names = [name for name in problem.methods if not problem.is_built_in or name not in ("auto", *BUNDLED_SOLVERS)]
    if params.warm_start not in names:
        raise InputError(f"warm_start: {unknown(f'{problem.name} heuristic', params.warm_start, ['none', *names])}")
    return methods_of(problem)[params.warm_start]


def warm_up(ledger: Ledger, params: ExactParams) -> None:
    """On the run's clock, and with the heuristic's default parameters."""
    if not (heuristic := heuristic_of(ledger.problem, params)):
        return
    if heuristic.first_solution and not params.warm_start_share:
        heuristic.first_solution(ledger)
        return
    with ledger.sharing(params.warm_start_share or WARM_START_SHARE):
        heuristic.run(ledger, heuristic.params())
    if not ledger.best:
        ledger.note(f"The warm start by {params.warm_start} found no solution in its time.")

"""A user's own method: a function `(instance, run)` that returns a solution."""

import inspect
import math
import time
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

from numpy.random import Generator
from pydantic import ConfigDict, model_validator

from instances.base import Solution
from instances.errors import shown
from instances.records import Params
from opt.core.ledger import Ledger, RefusedError
from opt.core.method import Method
from opt.core.problem import Problem
from opt.system.foreign import blaming
from opt.system.shadowing import require_unshadowed

Function = Callable[[Any, "Run"], Any]


class Run:
    """What a user's method is given beside the instance.

    `rng` is a seeded NumPy generator, `params` has the method's parameters, and `start` is a solution or None.
    """

    def __init__(self, ledger: Ledger, params: Mapping[str, Any], deadline: float = math.inf) -> None:
        self._ledger, self._deadline = ledger, deadline
        self.rng: Generator = ledger.rng
        self.params: Mapping[str, Any] = params
        self.start: Solution | None = ledger.solution and ledger.problem.lent(ledger.solution)

    def time_left(self) -> float:
        """Seconds until the limit. What is found after it does not count."""
        return max(0.0, min(self._ledger.time_left(), self._deadline - time.monotonic()))

    def report(self, solution: Solution | Mapping[str, Any]) -> None:
        """Have a solution checked, and kept and traced if it is the best so far."""
        self._ledger.offer(solution, is_ours=False)

    def report_bound(self, value: float) -> None:
        """Claim that no solution is better than `value`. A checked solution that is better refutes the claim."""
        if value == -self._ledger.sense * math.inf:  # as a solver says that it has no bound yet
            return
        if isinstance(value, bool) or not (isinstance(value, Real) and math.isfinite(value)):
            raise ValueError(f"a bound should be a finite number, not {shown(value)}")
        self._ledger.take_on_trust()
        self._ledger.tighten(float(value), time.monotonic())


class AnyParams(Params):
    model_config = ConfigDict(extra="allow")

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, data: Any) -> Any:
        return data


def custom(function: Function, summary: str = "Your own method") -> Method:
    def run(ledger: Ledger, params: AnyParams) -> None:
        ledger.require_time_limit()
        call(function, ledger, dict(params))

    return Method(summary, AnyParams, run)


def method_of(problem: Problem, name: str) -> Method:
    """One that the problem itself lists."""
    if problem.is_built_in:
        require_unshadowed("heuristics")
        return problem.methods[name]
    told = inspect.getdoc(function) if inspect.isfunction(function := problem.methods[name]) else None
    return custom(function, (told or "").partition("\n")[0].rstrip(".") or "A method of the problem's own")


def call(function: Function, ledger: Ledger, params: Mapping[str, Any], deadline: float = math.inf) -> None:
    with blaming("the method", RefusedError):
        solution = function(ledger.problem.lent(ledger.instance), Run(ledger, params, deadline))
    if solution is not None:
        ledger.offer(solution, is_ours=False)

"""A user's own method: a function `(instance, run)` that returns a solution."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

from numpy.random import Generator
from pydantic import ConfigDict, model_validator

from instances.base import Solution
from instances.records import Params
from opt.core.ledger import Ledger, RefusedError
from opt.core.method import Method
from opt.core.result import MethodError
from opt.system.sources import described

Function = Callable[[Any, "Run"], Any]

log = logging.getLogger("lotbench")


class Run:
    """What a user's method is given beside the instance."""

    def __init__(self, ledger: Ledger, params: Mapping[str, Any]) -> None:
        self._ledger = ledger
        self.rng: Generator = ledger.rng
        self.params: Mapping[str, Any] = params
        self.start: Solution | None = ledger.solution

    def time_left(self) -> float:
        """Seconds until the limit. What is found after it does not count."""
        return self._ledger.time_left()

    def report(self, solution: Solution | Mapping[str, Any]) -> None:
        """Have a solution checked, and kept and traced if it is the best so far."""
        self._ledger.offer(solution)


class AnyParams(Params):
    model_config = ConfigDict(extra="allow")

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, data: Any) -> Any:
        return data


def custom(function: Function) -> Method:
    def run(ledger: Ledger, params: AnyParams) -> None:
        ledger.require_time_limit()
        try:
            solution = function(ledger.instance, Run(ledger, dict(params)))
        except RefusedError:
            raise
        except (Exception, SystemExit) as error:
            log.debug("The method failed.", exc_info=True)  # a study's worker keeps this in the trial's log
            raise MethodError(f"The method raised {described(error)}") from error
        if solution is not None:
            ledger.offer(solution)

    return Method("Your own method", AnyParams, run)

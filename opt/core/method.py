"""A method's entry in the table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from instances.records import Params
from opt.core.ledger import Ledger
from opt.core.problem import Problem


@dataclass(frozen=True)
class Method:
    summary: str
    params: type[Params]
    run: Callable[[Ledger, Any], None]  # (ledger, params): offer solutions and bounds to the ledger
    prepare: Callable[[Problem, Any], None] = lambda problem, params: None  # imports and compilation, never timed
    handover: Callable[[Any], float] = lambda params: 0.0  # seconds past the limit to write out what it found in time
    vet: Callable[[Problem, Any], object] = lambda problem, params: None  # refuses what suits only other problems
    why_unsuited: Callable[[Problem, Any, Any], str | None] = lambda problem, instance, params: None
    first_solution: Callable[[Ledger], None] | None = None  # all that it does as a warm start without a share
    compile: Callable[[Problem], None] = lambda problem: None  # all that it would compile, off the clock, once needed
    instead: Callable[[Any], "Method | None"] = lambda instance: None  # one with the same parameters that suits it

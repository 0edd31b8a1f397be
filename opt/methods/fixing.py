"""Fix-and-optimise: solve the MILP again and again with most of the incumbent held fixed."""

import time
from collections.abc import Callable, Iterable
from typing import Any

from numpy.random import Generator

from formulations.base import Model
from opt.methods.milp import Milp

Neighbourhood = Callable[[Model, float, Generator], Iterable[Any]]  # (model, how many to leave free, rng): those to fix

FIRST_SIZE = 30.0
SECONDS_EACH = 0.4


def fix_and_optimise(milp: Milp, neighbourhood: Neighbourhood, deadline: float) -> None:
    """The neighbourhoods grow while they are solved in time, and shrink when they are not."""
    ledger, size = milp.ledger, FIRST_SIZE
    seconds_each = max(SECONDS_EACH, (deadline - time.monotonic()) / 20)
    while (now := time.monotonic()) < deadline and not ledger.proved:
        finished = milp.solve(min(deadline, now + seconds_each), fixed=neighbourhood(milp.model, size, ledger.rng))
        size = min(size * 1.15, len(milp.compiled.variables)) if finished else max(size * 0.7, 1)

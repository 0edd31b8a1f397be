"""What a user's encoding returns."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal, get_args

import numpy as np

from instances.errors import InputError, choose, shown

Kind = Literal["permutation", "binary", "integer", "real"]

LARGEST_SIZE = 10_000_000
LARGEST_BOUNDS = {"integer": 2.0**52, "real": 1e300}  # so that a range is exact, or at least finite


@dataclass(frozen=True, eq=False)
class Encoding:
    """A solution as an array `x` of `size` numbers, for the metaheuristics.

    `kind` is "permutation" (of 0 to size - 1), "binary", "integer" or "real". The last two need `lower` and `upper`,
    each one number or one for each place. `cost(x, data)` is the objective in the problem's own sense, with any
    penalties, and is compiled by numba. `data` is an array, a number, or a tuple of them. `decode(x)` gives a solution,
    in plain Python.
    """

    kind: Kind
    size: int
    cost: Callable[[Any, Any], float]
    decode: Callable[[Any], Any]
    data: Any = None
    lower: Any = None
    upper: Any = None

    def __post_init__(self) -> None:
        choose("kind of encoding", self.kind, dict.fromkeys(get_args(Kind)))
        if isinstance(self.size, bool) or not (isinstance(self.size, Integral) and 1 <= self.size <= LARGEST_SIZE):
            raise InputError(f"size: should be a whole number from 1 to {LARGEST_SIZE:,}, not {shown(self.size)}")
        for name in ("cost", "decode"):
            if not callable(function := getattr(self, name)):
                raise InputError(f"{name}: should be a function, not {shown(function)}")
        box_of(self)


def box_of(encoding: Encoding) -> tuple[Any, Any]:
    """The least and the greatest value at each place."""
    kind, size = encoding.kind, encoding.size
    if kind not in LARGEST_BOUNDS:
        if encoding.lower is not None or encoding.upper is not None:
            raise InputError(f"the kind {kind} takes no lower or upper")
        return np.zeros(size, np.int64), np.full(size, 1 if kind == "binary" else size - 1, np.int64)
    lower, upper = (_ends(name, getattr(encoding, name), size, LARGEST_BOUNDS[kind]) for name in ("lower", "upper"))
    if kind == "integer":
        lower, upper = np.ceil(lower).astype(np.int64), np.floor(upper).astype(np.int64)
    for place in np.flatnonzero(lower > upper):
        raise InputError(f"lower and upper leave x[{place}] no value")
    return lower, upper


def _ends(name: str, given: Any, size: int, largest: float) -> Any:
    try:
        ends = np.broadcast_to(np.array(given, float), size).copy()
    except (TypeError, ValueError):
        ends = np.array([np.nan])
    if not (np.abs(ends) <= largest).all():
        raise InputError(f"{name}: should be a number within {largest:.2g}, or {size} of them, not {shown(given)}")
    return ends

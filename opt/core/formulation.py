"""What a user's formulation may return."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple


class Formulation(NamedTuple):
    """A Pyomo `model`, with `read(model)` for its solution, and perhaps `write(model, solution)` for a start.

    `lazy(model)` is called with an integer candidate in the model's variables, and `cuts(model)` with a fractional one.
    Each returns the constraints that it breaks, as Pyomo expressions. Lazy constraints are part of the model. Cuts only
    tighten its relaxation, and must hold for every solution.
    """

    model: Any
    read: Callable[[Any], Any]
    write: Callable[[Any, Any], None] | None = None
    lazy: Callable[[Any], Iterable[Any]] | None = None
    cuts: Callable[[Any], Iterable[Any]] | None = None

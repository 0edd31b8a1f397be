"""What every search's kernels are written with."""

from typing import Any, Self, dataclass_transform, get_type_hints

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from formulations.kernel import Integers, Reals, kernel

__all__ = ["Integers", "Reals", "Scalars", "accepts", "below", "copy", "kernel", "shuffle_front"]


@dataclass_transform(kw_only_default=True)
class Scalars:
    """Named numbers that outlive a call to a kernel. Declare them as in a dataclass, each an int, a float or a bool.

    Calling the class gives a NumPy record, whose fields both Python and a kernel change in place: `now.best = cost`.
    """

    def __new__(cls, **given: float) -> Self:
        kinds = get_type_hints(cls)
        if misfits := [name for name in (*kinds, *given) if name not in kinds or hasattr(np.record, name)]:
            raise TypeError(f"{cls.__name__} cannot have a field called {misfits[0]}")
        values = tuple(given[name] if name in given else getattr(cls, name) for name in kinds)
        return np.rec.array([values], dtype=np.dtype(list(kinds.items()), align=True))[0]


@kernel
def below(limit: int, rng: Generator) -> int:
    """A draw from 0 to `limit` - 1, many times faster than `rng.integers`."""
    return int(rng.random() * limit)


@kernel
def shuffle_front(items: Integers, count: int, rng: Generator) -> None:
    """Bring a random sample of `count` items to the front, in random order."""
    for i in range(count):
        j = i + below(len(items) - i, rng)
        items[i], items[j] = items[j], items[i]


@kernel
def copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def accepts(worsening: float, temperature: float, rng: Generator) -> bool:
    """The Metropolis rule. Past 30 temperatures the chance is too small to be worth a draw."""
    return worsening <= 0 or (worsening < 30 * temperature and rng.random() < np.exp(-worsening / temperature))

"""What every search's kernels are written with."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from formulations.kernel import Integers, Reals, kernel

__all__ = ["Integers", "Reals", "Scalars", "accepts", "below", "copy", "kernel", "scalars", "shuffle_front"]

Scalars = Any  # a NumPy record, whose fields a kernel can change in place


def scalars(**values: float) -> Scalars:
    """Named numbers that outlive a call to a kernel. Each has the type of its first value."""
    fields = [(name, np.float64 if isinstance(value, float) else np.int64) for name, value in values.items()]
    return np.array([tuple(values.values())], dtype=np.dtype(fields, align=True))[0]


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

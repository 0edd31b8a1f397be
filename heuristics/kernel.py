"""How kernels are compiled and cached, and the few helpers that all of them use."""

import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])
Integers = NDArray[np.int64]
Reals = NDArray[np.float64]
Scalars = Any  # a NumPy record, whose fields a kernel can change in place

SHARED = Path(__file__).parent


def kernel(function: F) -> F:
    """Compile `function` on first use, and cache it on disk.

    A kernel cannot allocate arrays: numba's reference counting is switched off, because counting every array of a
    NamedTuple at every call costs more than most kernels do.
    """
    compiled = numba.njit(error_model="numpy", forceinline=True, _nrt=False)(function)
    configured = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_folder(Path(inspect.getfile(function)).parent, configured))
    try:
        compiled.enable_caching()
    except RuntimeError:
        pass  # nowhere is writable, so each process compiles for itself
    finally:
        numba.config.CACHE_DIR = configured
    return compiled


@functools.cache
def _cache_folder(package: Path, configured: str) -> Path:
    """A folder named for all the source that a kernel may call, since numba watches only the kernel's own file."""
    sources = sorted({*SHARED.glob("*.py"), *package.glob("*.py")})
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
    return Path(configured or package / "__pycache__") / f"kernels-{digest[:16]}"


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
def copy(source: Integers, target: Integers) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def accepts(worsening: float, temperature: float, rng: Generator) -> bool:
    """The Metropolis rule. Past 30 temperatures the chance is too small to be worth a draw."""
    return worsening <= 0 or (worsening < 30 * temperature and rng.random() < np.exp(-worsening / temperature))

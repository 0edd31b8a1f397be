"""Random draws that are the same on every machine and in every release, for generated instances."""

import hashlib

import numpy as np
from numpy.typing import NDArray


class Draws:
    """NumPy promises that a bit generator's raw stream never changes, but not that `Generator`'s methods never do."""

    def __init__(self, *key: str | int) -> None:
        digest = hashlib.sha256("/".join(map(str, key)).encode()).digest()
        self._bits = np.random.PCG64(int.from_bytes(digest, "big"))

    def integers(self, low: int, high: int, count: int) -> NDArray[np.int64]:
        """`count` draws from `low` to `high`, both included."""
        return low + (self._bits.random_raw(count) % np.uint64(high - low + 1)).astype(np.int64)

"""Random instances on the paper's design (section 6.1, Table 11).

A size, seed and replicate name one instance for good, so neither the draws nor their order may ever change.
"""

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from instances.cyclic.examples import from_pairs
from instances.cyclic.types import CyclicInstance, Periods, require_within_limits
from instances.draws import Draws
from instances.errors import InputError
from instances.records import Params, Whole
from instances.suites import Suite

HARD_SURPLUS = 10
FRESH_DRAWS = 20_000
REDRAWS_PER_PROCESS = 500

Integers = NDArray[np.int64]


class Size(Params):
    demanders: Whole = Field(default=6, ge=1, le=10_000)
    suppliers: Whole = Field(default=6, ge=1, le=10_000)
    periods: Periods = 30
    hard: bool = False


def draw(size: Size, seed: int, replicate: int) -> CyclicInstance:
    require_within_limits(size.demanders + size.suppliers, size.periods)
    code = f"d{size.demanders:02}s{size.suppliers:02}t{size.periods:03}"
    name = f"{code}-{'hard' if size.hard else 'easy'}-{replicate}"
    intervals, batches = _acceptable_processes(size, Draws("cyclic", name, seed))
    pairs = list(zip(intervals.tolist(), batches.tolist(), strict=True))
    return from_pairs(name, size.periods, pairs[: size.demanders], pairs[size.demanders :])


def _acceptable_processes(size: Size, draws: Draws) -> tuple[Integers, Integers]:
    """Intervals and batch sizes, demanders first, that are feasible and, if asked, hard."""
    count = size.demanders + size.suppliers
    # Rounding towards minus infinity makes one division serve for eqs. 10 and 12.
    signed_periods = np.repeat([-size.periods, size.periods], [size.demanders, size.suppliers])

    def processes(how_many: int) -> tuple[Integers, Integers]:
        return draws.integers(min(2, size.periods), min(9, size.periods), how_many), draws.integers(1, 9, how_many)

    def miss(surplus: int) -> int:
        return max(0, -surplus, surplus - HARD_SURPLUS if size.hard else 0)

    for _ in range(FRESH_DRAWS):
        intervals, batches = processes(count)
        surplus = int(signed_periods // intervals @ batches)  # MaxTotalS - MinTotalD
        if not miss(surplus):
            return intervals, batches

    # Chance alone all but never balances a lopsided size, so redraw one process at a time while that helps.
    for attempt in range(REDRAWS_PER_PROCESS * count):
        p = attempt % count
        (interval,), (batch,) = processes(1)
        changed = surplus + signed_periods[p] // interval * batch - signed_periods[p] // intervals[p] * batches[p]
        if miss(changed) <= miss(surplus):
            intervals[p], batches[p], surplus = interval, batch, changed
            if not miss(surplus):
                return intervals, batches
    raise InputError(
        f"found no {'hard' if size.hard else 'feasible'} instance with demanders={size.demanders} and "
        f"suppliers={size.suppliers} in the paper's ranges. Bring the two numbers closer together."
    )


def _suite(summary: str, hard: bool, sizes: list[tuple[int, int]]) -> Suite:
    design = tuple({"demanders": n, "suppliers": n, "periods": periods, "hard": hard} for n, periods in sizes)
    return Suite(summary, Size, draw, design, replicates=10)


ANY_SIZE = Suite("Any size", Size, draw)
SUITES = {
    "cyclic-easy": _suite(
        "New draws at the twelve sizes of Table 12", False, [(n, t) for n in (2, 6, 20, 60) for t in (10, 30, 100)]
    ),
    "cyclic-hard": _suite(
        "New draws at the five sizes of Table 14, with at most 10 units of spare capacity",
        True,
        [(6, 30), (6, 100), (10, 10), (10, 30), (10, 100)],
    ),
}

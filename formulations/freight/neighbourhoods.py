"""Which variables to fix, for fix-and-optimise on either formulation."""

from typing import Any

from numpy.random import Generator

from formulations.base import Model


def fixed_outside_a_block(model: Model, size: float, rng: Generator) -> list[Any]:
    """Leave about `size` setups free: many products over a window of periods, or a group over the whole horizon.

    Amounts stay free everywhere, and containers within the window, so that the change can be packed.
    """
    products, periods = len(model.products), len(model.periods)
    length = (
        periods if rng.random() < 0.3 else min(periods, max(3, round(size / min(products, 10) * rng.uniform(1, 2))))
    )
    first = min(max(1, int(rng.integers(1, periods + 1)) - length // 2), periods - length + 1)
    window = range(first, first + length)
    group = set((1 + rng.permutation(products)[: max(1, round(size / length))]).tolist())
    setups = [setup for (i, t), setup in model.setup.items() if i not in group or t not in window]
    return setups + [count for t, count in model.containers.items() if t not in window]

"""Measures of a trial against a reference. `sense` is 1 when minimising and -1 when maximising; NaN is unknown."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from opt.core.result import OPTIMAL_GAP

Reals = NDArray[np.float64]


def excess(objective: ArrayLike, reference: ArrayLike, sense: ArrayLike) -> Reals:
    """By how much it is worse."""
    return np.multiply(sense, np.subtract(objective, reference)) + 0.0


def rpd(objective: ArrayLike, reference: ArrayLike, sense: ArrayLike) -> Reals:
    """The relative percentage deviation, which is undefined at a reference of 0."""
    return 100 * excess(objective, reference, sense) / np.where(np.equal(reference, 0), np.nan, np.abs(reference))


def primal_gap(objective: ArrayLike, reference: ArrayLike) -> Reals:
    """Berthold's: 0 for equal values, 1 for no solution or opposite signs, and otherwise relative to the larger."""
    z, best = np.asarray(objective, dtype=float), np.asarray(reference, dtype=float)
    gap = np.abs(z - best) / np.maximum(np.abs(z), np.abs(best)).clip(min=1e-300)
    return np.where(np.isnan(z) | (z * best < 0), 1.0, gap)


def reaches(objective: ArrayLike, reference: ArrayLike, sense: ArrayLike) -> NDArray[np.bool_]:
    """Within the gap that counts as optimal."""
    return excess(objective, reference, sense) <= OPTIMAL_GAP * np.abs(reference)


def integral(seconds: Reals, objectives: Reals, limit: float, measure: Callable[[Reals], Reals]) -> float:
    """Of a measure of the incumbent, from 0 to `limit`, however early the run ended. Until it has one, that is NaN."""
    edges = np.concatenate([[0.0], seconds.clip(max=limit), [limit]])
    return float(np.diff(edges) @ measure(np.concatenate([[np.nan], objectives])))


def shifted_geometric_mean(values: ArrayLike, shift: float) -> float:
    return float(np.exp(np.mean(np.log(np.add(values, shift)))) - shift)


def default_shift(limit: float) -> float:
    """The usual 10 s would flatten short runs, so it is a power of ten, at most a tenth of the limit."""
    return min(10.0, 10.0 ** math.floor(math.log10(max(limit, 0.01) / 10) + 1e-9))


def performance_ratios(seconds: Reals, least: float = 1e-3) -> Reals:
    """Dolan and More's, from times by instance and method in which a failure is infinite. Times below `least` tie."""
    times = np.maximum(seconds, least)
    fastest = times.min(axis=1, keepdims=True)
    return times / np.where(np.isfinite(fastest), fastest, 1)

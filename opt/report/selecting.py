"""Choosing a benchmark set from a study's instances."""

from collections.abc import Callable, Iterator
from itertools import islice, zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd

from instances.errors import InputError
from opt.core.objectives import WIDEST_OPTIMAL_GAP
from opt.report.comparison import Comparison
from opt.study.contents import UNCHECKED


class Pick(NamedTuple):
    instance: str
    comparison: Comparison
    measures: dict[str, float]  # by which it was chosen, the weightiest first


def select(compared: list[Comparison], count: int, by: str) -> list[Pick]:
    """Problems share no unit and no features, so they take turns."""
    pools = [(comparison, _pool(comparison)) for comparison in compared]
    size = sum(pool["instance"].nunique() for _, pool in pools)
    if not 1 <= count <= size:
        raise InputError(
            f"--count: should be from 1 to {size}, the instances that every method has finished, not {count}"
        )
    orders = [list(islice(_picks(each, pool, by), count)) for each, pool in pools if len(pool)]
    return [pick for turn in zip_longest(*orders) for pick in turn if pick][:count]


def _picks(comparison: Comparison, pool: pd.DataFrame, by: str) -> Iterator[Pick]:
    return (Pick(name, comparison, dict(measures)) for name, measures in ORDERS[by](pool))


def _pool(comparison: Comparison) -> pd.DataFrame:
    """The trials of the methods that run on every instance, on the instances that all of those have reached."""
    trials = comparison.trials
    trials = trials[~trials["method"].isin(comparison.partial) & (trials["origin"] != UNCHECKED)]
    return trials[trials.groupby("instance")["method"].transform("nunique") == trials["method"].nunique()]


Ordered = Iterator[tuple[str, pd.Series]]


def _hardest(pool: pd.DataFrame) -> Ordered:
    """By the gap that the best method leaves, then by the time of the fastest proof, then by how far all fall short."""
    proving = pool["run"].where(pool["proved"], pool["limit"])
    means = _by_method(pool.assign(proving=proving), "solver_gap", "proving", "primal_gap", "to_best")
    is_proved = pool.groupby("instance")["proved"].any()
    return _descending(
        least_gap=means["solver_gap"].min(),
        least_seconds_to_prove=means["proving"].min().where(is_proved),
        mean_primal_gap=means["primal_gap"].mean(),
        mean_seconds_to_best=means["to_best"].mean(),
    )


def _divisive(pool: pd.DataFrame) -> Ordered:
    """By the range over the methods of the primal gap, then of the solver gap, then of the time to the best value."""
    if pool["method"].nunique() < 2:
        raise InputError(f"--by divisive: needs two methods that run on every instance of {pool['problem'].iloc[0]}")
    names = {"primal_gap": "primal_gap_range", "solver_gap": "solver_gap_range", "to_best": "seconds_to_best_range"}
    means = _by_method(pool, *names)
    return _descending(**{name: means[measure].max() - means[measure].min() for measure, name in names.items()})


def _by_method(pool: pd.DataFrame, *measures: str) -> pd.DataFrame:
    """The seeds' means: a row a method, and a column for each measure and instance."""
    return pool.groupby(["method", "instance"])[list(measures)].mean().unstack()


def _descending(**measures: pd.Series) -> Ordered:
    """Gaps that differ by rounding alone must leave the order to the next measure."""
    table = pd.DataFrame(measures)
    keys = table.apply(lambda column: (column / WIDEST_OPTIMAL_GAP).round()).fillna(np.inf)
    return table.loc[keys.sort_values(list(keys), ascending=False).index].iterrows()


def _diverse(pool: pd.DataFrame) -> Ordered:
    """First the farthest from the mean, and then always the farthest from all that are chosen."""
    cases = pool.drop_duplicates("instance")
    features = pd.DataFrame(list(cases["features"]), cases["instance"]).dropna(axis="columns")
    if not len(features.columns):
        raise InputError(f"--by diverse: needs features, and the instances of {pool['problem'].iloc[0]} share none")
    places = features.apply(_scaled).to_numpy()
    distances, nearest = np.linalg.norm(places - places.mean(axis=0), axis=1), np.full(len(places), np.inf)
    for _ in places:
        chosen = int(distances.argmax())
        yield features.index[chosen], pd.Series({"distance": distances[chosen]})
        distances = nearest = np.minimum(nearest, np.linalg.norm(places - places[chosen], axis=1))
        nearest[chosen] = -1


def _scaled(feature: pd.Series) -> pd.Series:
    """From 0 to 1, and by logarithms if it spans more than a factor of ten."""
    feature = np.log(feature) if 0 < 10 * feature.min() < feature.max() else feature
    return (feature - feature.min()) / (feature.max() - feature.min() or 1)


ORDERS: dict[str, Callable[[pd.DataFrame], Ordered]] = {"hardest": _hardest, "divisive": _divisive, "diverse": _diverse}

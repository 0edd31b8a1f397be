"""One problem's trials, each measured against its instance's reference."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from opt.ledger import DEFAULT_SECONDS, ROUNDING
from opt.registry import Known
from opt.report import metrics
from opt.report.metrics import Reals
from opt.result import number
from opt.table import OTHER_SOLVERS

PROVED, BEST_KNOWN, BEST_HERE = "proved", "best known", "best in this study"
MEASURES = ["reference", "reference_kind", "excess", "rpd", "primal_gap", "primal_integral", "excess_integral"]
MEASURES += ["seconds_to_best"]


@dataclass(frozen=True)
class Scores:
    trials: pd.DataFrame
    contradictions: list[str]
    improvements: list[str]


def score(trials: pd.DataFrame, sense: int, known: Mapping[str, Known]) -> Scores:
    """Adds MEASURES, and `value`: the objective of a trial that ended well. What an `error` had found is no result."""
    good = trials["status"].isin(["optimal", "feasible"])
    trials = trials.assign(
        value=trials["objective"].where(good), failed=~good & (trials["status"] != "infeasible"), limit=_limits(trials)
    )
    references, contradictions, improvements = {}, [], []
    for name, own in trials.groupby("instance", sort=False):
        clashes = list(_contradictions(own, sense, known.get(name)))
        references[name] = value, kind = _reference(own, sense, known.get(name), is_doubted=bool(clashes))
        contradictions += [f"{name}: {clash}" for clash in clashes]
        if name in known and not metrics.reaches(known[name].objective, value, sense):
            finder = own[own["objective"] == value].iloc[0]
            improvements.append(
                f"{name}: {_who(finder)} found {number(value)}; the best known was {number(known[name].objective)}."
            )
    value, kind = (trials["instance"].map({name: pair[part] for name, pair in references.items()}) for part in (0, 1))
    z = np.where(metrics.primal_gap(trials["value"], value) <= ROUNDING, value, trials["value"])
    worst = _worst_excess(trials, value, sense)
    over_time = [
        _over_time(sense, *row)
        for row in zip(
            trials["trace"], value, worst, trials["limit"], trials["value"], trials["method_name"], strict=True
        )
    ]
    trials = trials.assign(
        reference=value,
        reference_kind=kind,
        excess=metrics.excess(z, value, sense),
        rpd=metrics.rpd(z, value, sense),
        primal_gap=np.where(value.isna() & ~trials["failed"], np.nan, metrics.primal_gap(z, value)),
        is_best=metrics.reaches(z, value, sense),
        **dict(zip(MEASURES[-3:], np.array(over_time).T, strict=True)),
    )
    return Scores(trials, contradictions, improvements)


def _limits(trials: pd.DataFrame) -> pd.Series:
    """The common limit on each instance: its longest. Under evaluations alone, its longest run stands in."""
    own = trials["time_limit"].fillna(trials["seconds"].where(trials["max_evaluations"].notna(), DEFAULT_SECONDS))
    return own.groupby(trials["instance"]).transform("max").fillna(DEFAULT_SECONDS)


def _reference(own: pd.DataFrame, sense: int, known: Known | None, is_doubted: bool) -> tuple[float, str | None]:
    """Any checked solution will do, even one from a trial that then failed."""
    values = [*own["objective"].dropna(), *([known.objective] if known else [])]
    if not values:
        return np.nan, None
    best = sense * min(sense * value for value in values)
    bounds = [*own["bound"].dropna(), *([known.bound] if known and known.bound is not None else [])]
    if not is_doubted and any(metrics.primal_gap(bound, best) <= metrics.OPTIMAL_GAP for bound in bounds):
        return best, PROVED
    return best, BEST_KNOWN if known else BEST_HERE


def _contradictions(own: pd.DataFrame, sense: int, known: Known | None) -> Iterator[str]:
    """A checked solution is a fact, so it is the bound or the proof that is wrong."""
    solved = own[own["objective"].notna()]
    facts = [
        (row["objective"], _who(row))
        for _, row in solved.iloc[np.argsort(sense * solved["objective"].to_numpy())[:1]].iterrows()
    ]
    facts += [(known.objective, "the registry")] if known else []
    if not facts:
        return
    best, finder = min(facts, key=lambda fact: sense * fact[0])
    but = f"but {finder} has a checked solution of {number(best)}."
    beaten = own["bound"].notna() & ~metrics.reaches(own["bound"].to_numpy(), best, sense)
    for _, row in own[beaten | (own["status"] == "infeasible")].iterrows():
        claim = "an optimum" if row["status"] == "optimal" else "a bound"
        said = "that there is no solution" if row["status"] == "infeasible" else f"{claim} of {number(row['bound'])}"
        yield f"{_who(row)} claims {said}, {but}"
    if known and known.bound is not None and not metrics.reaches(known.bound, best, sense):
        yield f"the registry claims a bound of {number(known.bound)}, {but}"


def _who(row: Any) -> str:
    return f"{row['method']} (seed {row['seed']})"


def _worst_excess(trials: pd.DataFrame, reference: pd.Series, sense: int) -> pd.Series:
    """The worst of any incumbent on the instance, which the absolute integral charges for having none."""
    worst = [np.nanmax(sense * trace[:, 1], initial=-np.inf) for trace in trials["trace"]]
    return (worst - sense * reference).groupby(trials["instance"]).transform("max").clip(lower=0)


def _over_time(
    sense: int, trace: Reals, reference: float, worst: float, limit: float, value: float, method: str
) -> tuple[float, float, float]:
    """The two integrals, and when it reached the reference. A solver that gives no trace has none of them."""
    if method in OTHER_SOLVERS or np.isnan(reference):
        return np.nan, np.nan, np.nan
    seconds, objectives, _ = (trace[:0] if np.isnan(value) else trace).T
    over_time = partial(metrics.integral, seconds, objectives, limit)
    reached = seconds[metrics.reaches(objectives, reference, sense)]
    return (
        over_time(lambda z: metrics.primal_gap(z, reference)),
        over_time(lambda z: np.nan_to_num(metrics.excess(z, reference, sense), nan=worst)),
        reached[0] if len(reached) else np.nan,
    )

"""One problem's trials, each measured against its instance's reference."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from opt.core.budget import DEFAULT_SECONDS
from opt.core.ledger import ROUNDING
from opt.core.result import OPTIMAL_GAP, number, relative_gap
from opt.library.registry import Known
from opt.library.solu import Published
from opt.methods.offered import OTHER_SOLVERS
from opt.report import metrics
from opt.report.published import clashes, is_better, published_reference

PROVED, CLAIMED, BEST_KNOWN, BEST_HERE = "proved", "claimed optimal", "best known", "best in this study"
MEASURES = ["reference", "reference_kind", "excess", "rpd", "primal_gap", "primal_integral", "excess_integral"]
MEASURES += ["seconds_to_best"]


@dataclass(frozen=True)
class Scores:
    trials: pd.DataFrame
    contradictions: list[str]
    improvements: list[str]


class _Best(NamedTuple):
    objective: float
    finder: str


def score(
    trials: pd.DataFrame, senses: Any, known: Mapping[str, Known], published: Mapping[str, Published] | None = None
) -> Scores:
    """Adds MEASURES, and `value`: the objective of a trial that ended well. What an `error` had found is no result.

    `senses` is one sense, or one for each trial.
    """
    good = trials["status"].isin(["optimal", "feasible"])
    trials = trials.assign(
        value=trials["objective"].where(good),
        failed=~good & ~trials["status"].isin(["infeasible", "unbounded"]),
        sense=senses,
        limit=_limits(trials),
        contradicted=False,
    )
    references, contradictions, improvements = {}, [], []
    for name, own in trials.groupby("instance", sort=False):
        sense = int(own["sense"].iloc[0])
        before, best = known.get(name), _best(own, sense, known.get(name))
        wrong = own[_is_contradicted(own, best, sense)]
        trials.loc[wrong.index, "contradicted"] = True
        is_registry_wrong = bool(before and best and not _holds(before.bound, best.objective, sense))
        is_doubted = is_registry_wrong or (wrong["bound_kind"] != "claimed").any()  # a false claim taints no proof
        references[name] = _reference(own.drop(wrong.index), best, before, is_doubted)
        faults = list(_contradictions(wrong, best, before if is_registry_wrong else None)) if best else []
        faults += [f"{_who(row)}: {row['message']}" for _, row in own[own["bound_kind"] == "refuted"].iterrows()]
        if (own["status"] == "unbounded").any():  # which comes with a checked solution and a checked direction
            denying = own[own["bound"].notna() | (own["status"] == "infeasible")]
            trials.loc[denying.index, "contradicted"] = True
            faults += [f"{_who(row)} denies that it is unbounded, which is proved." for _, row in denying.iterrows()]
        if entry := (published or {}).get(name):
            disputed = [(i, f"{_who(row)} {text}.") for i, row in own.iterrows() for text in clashes(row, entry, sense)]
            trials.loc[[i for i, _ in disputed], "contradicted"] = True
            faults += [text for _, text in disputed]
            if disputed or references[name][1] != PROVED:
                unproved = (best.objective, BEST_HERE) if best and disputed else references[name]
                references[name] = published_reference(entry, best and best.objective, sense) or unproved
            if best and not disputed and is_better(best.objective, entry.objective, entry, sense):
                found = f"{best.finder} found {number(best.objective)}"
                improvements.append(f"{name}: {found}; the published best was {number(entry.objective)}.")
        contradictions += [f"{name}: {fault}" for fault in faults]
        if before and best and not metrics.reaches(before.objective, best.objective, sense):
            found = f"{best.finder} found {number(best.objective)}"
            improvements.append(f"{name}: {found}; the best known was {number(before.objective)}.")
    trials = trials.join(pd.DataFrame(references.values(), references, MEASURES[:2]), on="instance")
    return Scores(_measured(trials), contradictions, improvements)


def _measured(trials: pd.DataFrame) -> pd.DataFrame:
    reference, sense = trials["reference"], trials["sense"]
    z = np.where(metrics.primal_gap(trials["value"], reference) <= ROUNDING, reference, trials["value"])
    over_time = [_over_time(trial) for trial in trials.assign(worst=_worst_excess(trials)).itertuples()]
    return trials.assign(
        excess=metrics.excess(z, reference, sense),
        rpd=metrics.rpd(z, reference, sense),
        primal_gap=np.where(reference.isna() & ~trials["failed"], np.nan, metrics.primal_gap(z, reference)),
        is_best=metrics.reaches(z, reference, sense),
        **dict(zip(MEASURES[-3:], np.array(over_time).T, strict=True)),
    )


def _limits(trials: pd.DataFrame) -> pd.Series:
    """The common limit on each instance: its longest. Under evaluations alone, its longest run stands in."""
    own = trials["time_limit"].fillna(trials["seconds"].where(trials["max_evaluations"].notna(), DEFAULT_SECONDS))
    return own.groupby(trials["instance"]).transform("max").fillna(DEFAULT_SECONDS)


def _best(own: pd.DataFrame, sense: int, known: Known | None) -> _Best | None:
    """Any checked solution will do, even one from a trial that then failed."""
    candidates = [_Best(known.objective, "the registry")] if known else []
    if own["objective"].notna().any():
        trial = own.loc[(sense * own["objective"]).idxmin()]
        candidates.insert(0, _Best(trial["objective"], _who(trial)))
    return min(candidates, key=lambda each: sense * each.objective, default=None)


def _reference(own: pd.DataFrame, best: _Best | None, known: Known | None, is_doubted: bool) -> tuple[float, Any]:
    if not best or (own["status"] == "unbounded").any():
        return np.nan, None
    bounds: list[Any] = [*zip(own["bound"], own["bound_kind"], strict=True), (known and known.bound, PROVED)]
    met = {kind for bound, kind in bounds if pd.notna(bound) and relative_gap(bound, best.objective) <= OPTIMAL_GAP}
    met |= set(own.loc[own["status"] == "optimal", "bound_kind"])
    if met and not is_doubted:
        return best.objective, PROVED if met - {"claimed"} else CLAIMED
    return best.objective, BEST_KNOWN if known else BEST_HERE


def _holds(bound: float | None, objective: float, sense: int) -> bool:
    return bound is None or bool(metrics.reaches(bound, objective, sense))


def _is_contradicted(own: pd.DataFrame, best: _Best | None, sense: int) -> pd.Series:
    """A checked solution is a fact, so it is the bound or the proof that is wrong."""
    if not best:
        return pd.Series(False, own.index)
    beaten = own["bound"].notna() & ~metrics.reaches(own["bound"].to_numpy(), best.objective, sense)
    return beaten | (own["status"] == "infeasible")


def _contradictions(wrong: pd.DataFrame, best: _Best, wrong_entry: Known | None) -> Iterator[str]:
    but = f"but {best.finder} has a checked solution of {number(best.objective)}."
    for _, row in wrong.iterrows():
        claim = "an optimum" if row["status"] == "optimal" else "a bound"
        said = "that there is no solution" if row["status"] == "infeasible" else f"{claim} of {number(row['bound'])}"
        cause = " Its model or its argument cuts off that solution." * (row["bound_kind"] == "claimed")
        yield f"{_who(row)} claims {said}, {but}{cause}"
    if wrong_entry:
        yield f"the registry claims a bound of {number(wrong_entry.bound)}, {but}"


def _who(row: Any) -> str:
    return f"{row['method']} (seed {row['seed']})"


def _worst_excess(trials: pd.DataFrame) -> pd.Series:
    """The worst of any incumbent on the instance, which the excess integral charges for having none."""
    worst = [np.nanmax(trial.sense * trial.trace[:, 1], initial=-np.inf) for trial in trials.itertuples()]
    return (worst - trials["sense"] * trials["reference"]).groupby(trials["instance"]).transform("max").clip(lower=0)


def _over_time(trial: Any) -> tuple[float, float, float]:
    """The two integrals, and when it reached the reference. A solver that gives no trace has none of them."""
    if trial.method_name in OTHER_SOLVERS or np.isnan(reference := trial.reference):
        return np.nan, np.nan, np.nan
    seconds, objectives, _ = (trial.trace[:0] if trial.failed else trial.trace).T
    over_time, sense = partial(metrics.integral, seconds, objectives, trial.limit), trial.sense
    charge = np.nan if trial.failed and not trial.worst else trial.worst  # a failure must not look perfect
    reached = seconds[metrics.reaches(objectives, reference, sense)]
    return (
        over_time(lambda z: metrics.primal_gap(z, reference)),
        over_time(lambda z: np.where(np.isnan(z), charge, metrics.excess(z, reference, sense))),
        reached[0] if len(reached) else np.nan,
    )

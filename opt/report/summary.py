"""The tables that every study gets."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from opt.core.tables import Value, amount, rounded
from opt.report import metrics
from opt.report.exhibits import Exhibit
from opt.report.inference import FEWEST_INSTANCES
from opt.report.ranking import Ranking

ALL = "All"
MOST_COLUMNS = 12  # of methods, in the table by instance

QUALITY = (
    "Best: trials that reached the reference. Failed: trials that ended without a checked solution, or in an error. "
    "Mean, best of seeds and spread (the standard deviation over seeds) are of the objective, found for each instance "
    "and then averaged; they are left out if an instance has no solution. The excess over the reference and RPD cover "
    "only the trials that did not fail, and RPD leaves out references of 0. The primal gap counts a failure as 100%."
)
EFFORT = (
    "Proved: trials that proved optimality, infeasibility or unboundedness, and are not contradicted. "
    "The solver gap is the mean over the trials with a "
    "solution and a bound. Times are geometric means shifted by {shift:g} s, in which a failure, or never reaching the "
    "reference, counts as the limit. Both integrals run to the common limit; until a trial has a solution, the second "
    "charges the worst excess of any incumbent on that instance."
)


def quality(trials: pd.DataFrame) -> Exhibit:
    signed = trials.assign(signed=trials["sense"] * trials["value"])
    each = (
        signed.groupby(["group", "method", "instance"], sort=False)
        .agg(
            sense=("sense", "first"),
            trials=("seed", "size"),
            best=("is_best", "sum"),
            failed=("failed", "sum"),
            mean=("value", "mean"),
            least=("signed", "min"),
            spread=("value", "std"),
            **{name: (name, "mean") for name in ("excess", "rpd", "primal_gap")},
        )
        .reset_index()
    )

    def row(own: pd.DataFrame) -> list[Value]:
        counts: list[Value] = [len(own), *(int(own[name].sum()) for name in ("trials", "best", "failed"))]
        solved = own[: 0 if (own["mean"].isna() & (own["failed"] > 0)).any() else None]
        objectives = (rounded(z.mean() + 0.0, amount) for z in (solved["mean"], solved["sense"] * solved["least"]))
        rest = solved["spread"].mean(), own["excess"].mean(), own["rpd"].mean(), 100 * own["primal_gap"].mean()
        return [*counts, *objectives, *map(rounded, rest)]

    header = ["Instances", "Trials", "Best", "Failed", "Mean", "Best of seeds", "Spread", "Excess", "RPD %"]
    return _by_group("quality", "Quality", [*header, "Primal gap %"], each, row, QUALITY)


def effort(trials: pd.DataFrame, shift: float) -> Exhibit:
    is_traced = trials["primal_integral"].notna()
    trials = trials.assign(
        run=trials["seconds"].mask(trials["failed"], trials["limit"]).clip(upper=trials["limit"]),
        to_best=trials["seconds_to_best"].fillna(trials["limit"]).clip(upper=trials["limit"]).where(is_traced),
    )

    def row(own: pd.DataFrame) -> list[Value]:
        sound = own[~own["contradicted"]]
        proved, gaps = int(sound["status"].isin(["optimal", "infeasible", "unbounded"]).sum()), sound["gap"].dropna()
        times = (own[name].dropna() for name in ("run", "to_best"))
        means = [metrics.shifted_geometric_mean(each, shift) if len(each) else None for each in times]
        integrals = own.groupby("instance")[["primal_integral", "excess_integral"]].mean().mean()
        return [len(own), proved, len(gaps), *map(rounded, (100 * gaps.mean(), *means, *integrals))]

    note = EFFORT.format(shift=shift)
    if claimants := list(trials.loc[trials["bound_kind"] == "claimed", "method"].unique()):
        note += f" The bounds and proofs of {', '.join(claimants)} are claimed by a user's own code, and not confirmed."
    header = ["Trials", "Proved", "With bound", "Solver gap %", "Seconds", "Seconds to best", "Primal integral"]
    return _by_group("effort", "Speed and proof", [*header, "Excess integral"], trials, row, note)


def _by_group(
    name: str, title: str, header: list[str], data: pd.DataFrame, row: Callable[[pd.DataFrame], list[Value]], note: str
) -> Exhibit:
    parts = [(ALL, data), *(data.groupby("group", sort=False) if data["group"].nunique() > 1 else ())]
    rows = [[group, method, *row(own)] for group, part in parts for method, own in part.groupby("method", sort=False)]
    return Exhibit(name, title, ["Group", "Method", *header], rows, note, labels=2)


def by_instance(trials: pd.DataFrame, methods: list[str]) -> Exhibit:
    pairs = trials.groupby(["instance", "method"]).agg(
        mean=("value", "mean"), failed=("failed", "sum"), status=("status", "first")
    )
    found = dict(zip(pairs.index, pairs.itertuples(index=False), strict=True))

    def outcome_of(instance: str, method: str) -> Value:
        if (instance, method) not in found:
            return None
        mean, failed, status = found[instance, method]
        return status if np.isnan(mean) else f"{amount(mean)} ({failed} failed)" if failed else rounded(mean, amount)

    shown = methods[:MOST_COLUMNS]
    rows = [
        [name, kind if isinstance(kind, str) else None, rounded(value, amount), *(outcome_of(name, m) for m in shown)]
        for name, kind, value in trials[["instance", "reference_kind", "reference"]]
        .drop_duplicates("instance")
        .to_numpy()
    ]
    note = "Each method's mean objective over its seeds." + f" These are the first {len(shown)} methods." * (
        shown != methods
    )
    return Exhibit(
        "instances", "By instance", ["Instance", "The reference is", "Reference", *shown], rows, note, labels=2
    )


def tests(ranking: Ranking) -> Iterator[Exhibit]:
    count, methods = len(ranking.losses), ranking.methods
    if count < FEWEST_INSTANCES:
        outcome = f"There are too few instances for a test, which needs {FEWEST_INSTANCES}."
    elif len(methods) < 3:
        outcome = "Friedman's test needs three methods."
    else:
        outcome = f"Friedman's test that all methods are alike: p = {ranking.friedman:.2g}."
    note = f"Instances ranked: {count}, with seeds averaged first. A failure ranks below any solution. {outcome}"
    rows: list[list[Value]] = [
        [m, rounded(ranking.ranks[m], ".2f"), rounded(ranking.losses[m].mean()), int(ranking.failures[m])]
        for m in methods
    ]
    measure = "Mean RPD %" if ranking.measure == "rpd" else "Mean excess"
    yield Exhibit("ranking", "Ranking", ["Method", "Mean rank", measure, "Failed"], rows, note)
    rows = [
        [
            methods[p.first],
            methods[p.second],
            p.wins,
            p.ties,
            p.losses,
            rounded(p.p, ".2g"),
            rounded(p.corrected, ".2g"),
        ]
        for p in ranking.pairs
    ]
    note = f"Two-sided Wilcoxon signed-rank tests on {ranking.measure_name}, with Holm's correction over all pairs."
    header = ["Method", "Against", "Better", "Tied", "Worse", "p", "Corrected p"]
    yield Exhibit("pairs", "Pairs of methods", header, rows, outcome if count < FEWEST_INSTANCES else note, labels=2)

"""A study's trials, summed up as tables for the terminal and the report."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from opt.problems.base import Table
from opt.result import OPTIMAL_GAP, number
from opt.table import PROBLEMS

if TYPE_CHECKING:
    from pandas import DataFrame

LEGEND = (
    "Best: trials that reached the best value in this study. Proved: trials that proved it optimal. "
    "Failed: trials without a checked solution. Mean excess: how much worse than the best value, over the {shared} of "
    "{instances} instances on which every trial found a solution. Below, a method's figure is its mean over the seeds."
)


class Comparison(NamedTuple):
    problem: str
    trials: "DataFrame"
    by_method: Table
    legend: str
    by_instance: Table


def comparisons(trials: "DataFrame") -> Iterator[Comparison]:
    """One for each problem, since their objectives do not share a unit."""
    trials = trials.assign(objective=trials["objective"].where(trials["status"] != "error"))
    for problem, own in trials.groupby("problem", sort=False):
        own = _with_reference(own, PROBLEMS[problem].sense)
        legend = LEGEND.format(shared=own[own["shared"]]["instance"].nunique(), instances=own["instance"].nunique())
        yield Comparison(problem, own, _by_method(own), legend, _by_instance(own))


def _with_reference(trials: "DataFrame", sense: int) -> "DataFrame":
    """Add each instance's best objective in the study, whether it is proved, and how much worse each trial is."""
    reference = (sense * trials["objective"]).groupby(trials["instance"]).transform("min") * sense
    excess = sense * (trials["objective"] - reference) + 0.0
    is_best = excess <= OPTIMAL_GAP * reference.abs()
    proved = (is_best & (trials["status"] == "optimal")).groupby(trials["instance"]).transform("any")
    failed = trials["objective"].isna() & (trials["status"] != "infeasible")
    # Means are taken where every method has a value, so that failing on the hard instances is no advantage.
    solved = trials["objective"].notna().groupby(trials["instance"]).transform("all")
    shared = solved & (trials.groupby("instance")["method"].transform("nunique") == trials["method"].nunique())
    return trials.assign(
        shared=shared, reference=reference, proved=proved, excess=excess, is_best=is_best, failed=failed
    )


def _by_method(trials: "DataFrame") -> Table:
    rows = []
    for method, own in trials.groupby("method", sort=False):
        excess = own[own["shared"]].groupby("instance")["excess"].mean()
        counts = [
            len(own),
            int(own["is_best"].sum()),
            int((own["status"] == "optimal").sum()),
            int(own["failed"].sum()),
        ]
        seconds = own["seconds"].dropna()
        means = [f"{column.mean():,.2f}" if len(column) else "-" for column in (excess, seconds)]
        rows.append([method, *counts, *means])
    return Table(["Method", "Trials", "Best", "Proved", "Failed", "Mean excess", "Mean seconds"], rows)


def _by_instance(trials: "DataFrame") -> Table:
    """Each method's mean objective over the seeds."""
    methods = list(trials["method"].unique())
    rows = []
    for instance, runs in trials.groupby("instance", sort=False):
        first = runs.iloc[0]
        best = (
            "-"
            if runs["objective"].isna().all()
            else _rounded(first["reference"]) + " (proved)" * bool(first["proved"])
        )
        rows.append([instance, best, *(_cell(runs[runs["method"] == method]) for method in methods)])
    return Table(["Instance", "Best value", *methods], rows)


def _cell(runs: "DataFrame") -> str:
    if runs["objective"].isna().all():
        return "/".join(runs["status"].unique()) or "not run"
    failures = int(runs["failed"].sum())
    return _rounded(runs["objective"].mean()) + f" ({failures} failed)" * bool(failures)


def _rounded(value: float) -> str:
    return number(round(value, 2) if abs(value) >= 1 else float(f"{value:.3g}"))

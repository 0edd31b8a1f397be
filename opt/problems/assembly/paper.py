"""Kianfar and Mokhtari's Tables 5 and 6, against proved optima where they had the best of their own runs."""

from collections.abc import Iterator

import pandas as pd

from heuristics.assembly.presets import PRESETS, Kind
from opt.core.tables import Value, rounded
from opt.report.exhibits import Exhibit
from opt.report.papers import HERE, NEW_DRAWS, PUBLISHED, Finding, Reproduction, published, unpacked, whole_mean
from opt.report.scoring import PROVED
from opt.study.store import Contents

COLUMNS = {
    "rpd": "Solution %",
    "best_generation": "Found in generation",
    "first_mean": "First population %",
    "last_mean": "Last population %",
    "overall_mean": "All populations %",
    "first_deviation": "First deviation",
    "last_deviation": "Last deviation",
}


def reproduce(contents: Contents, trials: pd.DataFrame) -> Reproduction:
    trials = trials[trials["reference_kind"] == PROVED]
    figures = {name: unpacked(trials["statistics"], name).astype(float) for name in list(COLUMNS)[1:]}
    figures |= {name: 100 * (figures[name] / trials["reference"] - 1) for name in figures if name.endswith("_mean")}
    setting = unpacked(trials["params"], "preset", "G91").where(trials["method_name"] == "ga", trials["method"])
    trials = trials.assign(**figures, setting=setting)
    by_setting = trials.groupby("setting", sort=False)
    means, printed = by_setting[list(COLUMNS)].agg(whole_mean), published("assembly")

    results: list[list[Value]] = []
    times: list[list[Value]] = []
    for name, own in by_setting:
        results.append([name, HERE, *map(rounded, means.loc[name])])
        results += [[name, PUBLISHED, *printed["results"][name]]] if name in PRESETS else []
        theirs = [60 * minutes for minutes in printed["minutes"].get(name, [])] or [None, None]
        times.append([name, *map(rounded, (own["seconds"].mean(), own["seconds"].max(), *theirs))])
    note = f"Per cent above the optimum, which is proved on these {trials['instance'].nunique()} instances. "
    note += "The published figures are above the best of the authors' own runs."
    if short := int(
        (trials["evaluations"] < setting.map(lambda name: getattr(PRESETS.get(name), "evaluations", 0))).sum()
    ):
        note += f" The time limit cut {short} runs of the GA short."
    exhibits = [
        Exhibit(
            "table-5", "Table 5: the GA's settings", ["Setting", "Source", *COLUMNS.values()], results, note, labels=2
        ),
        Exhibit(
            "table-6", "Table 6: seconds a run", ["Setting", "Mean", "Most", "Published mean", "Published most"], times
        ),
    ]
    is_ga = trials["method_name"] == "ga"
    return Reproduction(NEW_DRAWS, exhibits, list(_findings(trials[is_ga], means[means.index.isin(PRESETS)].dropna())))


def _findings(runs: pd.DataFrame, means: pd.DataFrame) -> Iterator[Finding]:
    if "G91" not in means.index or len(means) < 2:
        return
    gaps = means["rpd"].sort_values()
    evidence = f"it is number {gaps.index.get_loc('G91') + 1} of {len(gaps)}, at {gaps['G91']:.2f}% above the optimum; "
    yield Finding(
        "G91 is the best setting.", gaps.index[0] == "G91", f"{evidence}{gaps.index[0]} is at {gaps.iloc[0]:.2f}%."
    )
    first, last = (means[name].quantile([0, 0.5, 1]).tolist() for name in ("first_mean", "last_mean"))
    evidence = f"the first are {first[0]:.1f}% to {first[2]:.1f}% above, and the last {last[0]:.1f}% to {last[2]:.1f}%."
    yield Finding("The last populations are typically within 3% of the optimum.", last[1] <= 3, evidence)
    is_mixed = gaps.index.map(lambda name: any(m.kind == Kind.NON_UNIFORM for m in PRESETS[name].mutations)).to_numpy(
        bool
    )
    if not is_mixed.all():
        mixed, others = gaps[is_mixed].mean(), gaps[~is_mixed].mean()
        evidence = (
            f"its {is_mixed.sum()} settings average {mixed:.2f}% above the optimum, and the others {others:.2f}%."
        )
        yield Finding("Adding the non-uniform mutation helps.", mixed < others, evidence)
    best = runs.groupby("instance").agg(gap=("rpd", "min"), reached=("is_best", "any"))
    optimal, gap = best["reached"].sum(), best["gap"].mean()
    evidence = f"it is optimal on {optimal} of {len(best)} instances, and {gap:.2f}% above on average."
    yield Finding("The best of all runs can stand in for the optimum, to 0.1%.", gap <= 0.1, evidence)

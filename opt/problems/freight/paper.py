"""The freight paper's Tables 4 and 5 and Figure 3. Our copy lacks them, and has only the figures in its text."""

from collections.abc import Iterator

import pandas as pd

from opt.core.tables import Value, rounded
from opt.report import inference
from opt.report.charts import tukey_chart
from opt.report.exhibits import Exhibit
from opt.report.metrics import Reals
from opt.report.papers import NEW_DRAWS, PUBLISHED, Finding, Reproduction, factor, whole_mean
from opt.report.scoring import PROVED
from opt.study.store import Contents

THEIRS, OURS = ["ga", "sa", "sea"], ["search", "auto"]
FACTORS = {"T": "periods", "M": "products", "W": "container_capacity"}
LONGEST_SMALL = 8
CAVEAT = f"{NEW_DRAWS} Our copy of the paper has no tables or formulas, so its methods are our reading of its text."

Panels = dict[str, dict[str, Reals]]


def reproduce(contents: Contents, trials: pd.DataFrame) -> Reproduction:
    trials = trials.assign(**{letter: factor(trials, name) for letter, name in FACTORS.items()}).dropna(subset="T")
    best = trials["value"].where(trials["method_name"].isin(THEIRS)).groupby(trials["instance"]).transform("min")
    trials = trials.assign(
        relative=100 * (trials["value"] / best - 1),  # eq. 10
        absolute=100 * (best / trials["reference"] - 1),  # eq. 11
    )
    small = trials[(trials["T"] <= LONGEST_SMALL) & (trials["reference_kind"] == PROVED)]
    large = trials[trials["T"] > LONGEST_SMALL]
    panels = _panels(large)
    caption = "Figure 3: Tukey's HSD intervals of RPD on the large instances, by method, and for SEA by T, M and W."
    charts = (
        [tukey_chart("figure-3", caption, "Mean RPD from the best of the three, per cent", panels)] if panels else []
    )
    return Reproduction(CAVEAT, [_table_4(small), _table_5(large)], list(_findings(small, large, panels)), charts)


def _mean(trials: pd.DataFrame, method: str, column: str) -> float:
    return whole_mean(trials[trials["method_name"] == method][column])


def _by_size(trials: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    sizes = [(f"T={periods:g}, M={products:g}", own) for (periods, products), own in trials.groupby(["T", "M"])]
    return [*sizes, ("All", trials)]


def _proved(trials: pd.DataFrame) -> int:
    return trials[(trials["method_name"] == "highs") & (trials["status"] == "optimal")]["instance"].nunique()


def _table_4(trials: pd.DataFrame) -> Exhibit:
    rows: list[list[Value]] = []
    for size, own in _by_size(trials):
        means = [*(_mean(own, m, "rpd") for m in THEIRS + OURS), *(_mean(own, m, "seconds") for m in ("sea", "highs"))]
        rows.append([size, own["instance"].nunique(), *map(rounded, means), _proved(own)])
    rows.append([f"All, {PUBLISHED}", None, None, None, "at most 5", None, None, 0.34, None, None])
    header = ["Size", "Instances", "GA", "SA", "SEA", *OURS, "SEA seconds", "MILP seconds", "MILP proved"]
    note = "Mean RPD from the optimum, in per cent, on the instances whose optimum is proved, here or in the registry."
    return Exhibit("table-4", "Table 4: the small instances", header, rows, note)


def _table_5(trials: pd.DataFrame) -> Exhibit:
    rows: list[list[Value]] = []
    for size, own in _by_size(trials):
        cases = own.drop_duplicates("instance")
        exact = cases[cases["reference_kind"] == PROVED]["absolute"]
        means = [*(_mean(own, m, "relative") for m in THEIRS + OURS), cases["absolute"].mean(), exact.mean()]
        rows.append(
            [size, len(cases), *map(rounded, means), len(exact), rounded(_mean(own, "sea", "seconds")), _proved(own)]
        )
    rows.append([f"All, {PUBLISHED}", None, None, None, 1.4, *[None] * 5, "at most 5", None])
    header = [
        "Size",
        "Instances",
        "GA",
        "SA",
        "SEA",
        *OURS,
        "ARPD, best known",
        "ARPD, proved",
        "Optima",
        "SEA seconds",
    ]
    note = (
        "A method's figure is its mean RPD from the best run of GA, SA and SEA, so ours can be negative. ARPD is how "
        "far that best run is above the best known value, and above the optimum where one is proved. All are per cent."
    )
    return Exhibit("table-5", "Table 5: the large instances", [*header, "MILP proved"], rows, note)


def _panels(large: pd.DataFrame) -> Panels:
    means = large.pivot_table("relative", ["instance", *FACTORS], "method_name").reindex(columns=THEIRS).dropna()
    if len(means) < inference.FEWEST_INSTANCES:
        return {}
    panels = {"Method": {method.upper(): means[method].to_numpy() for method in THEIRS}}
    for letter in FACTORS:
        levels = {f"{letter} = {level:g}": own.to_numpy() for level, own in means["sea"].groupby(letter)}
        if 1 < len(levels) < len(means):
            panels[f"SEA by {letter}"] = levels
    return panels


def _findings(small: pd.DataFrame, large: pd.DataFrame, panels: Panels) -> Iterator[Finding]:
    def shown(groups: dict[str, Reals]) -> str:
        return "mean RPD " + ", ".join(f"{values.mean():.2f}% ({name})" for name, values in groups.items())

    def are_apart(groups: dict[str, Reals]) -> bool:
        intervals = inference.tukey(list(groups.values()))
        return max(mean - half for mean, half in intervals) > min(mean + half for mean, half in intervals)

    if worst := [_mean(own, "sea", "rpd") for _, own in _by_size(small[small["method_name"] == "sea"])[:-1]]:
        evidence = f"its mean RPD is {_mean(small, 'sea', 'rpd'):.2f}%, and {max(worst):.2f}% at the worst size."
        yield Finding("SEA is within 5% of the optimum on the small instances.", max(worst) <= 5, evidence)
    for name, groups in panels.items():
        means = [values.mean() for values in groups.values()]
        evidence = f"{shown(groups)}; {'some' if are_apart(groups) else 'none'} of Tukey's intervals are apart."
        if name == "Method":
            yield Finding("SEA is the best of the three on the large instances.", min(means) == means[-1], evidence)
        elif name == "SEA by W":
            yield Finding(
                "SEA's RPD grows with the container's capacity.", means == sorted(means) and are_apart(groups), evidence
            )
        else:
            yield Finding(f"SEA's RPD stays level as {name[-1]} grows.", not are_apart(groups), evidence)
    if tried := large[large["method_name"] == "highs"]["instance"].nunique():
        evidence = f"it proves {_proved(large)} of {tried} within this study's limit."
        yield Finding("The MILP fails to prove many of the large instances.", _proved(large) < 0.75 * tried, evidence)

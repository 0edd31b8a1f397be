"""The ARP lot-sizing paper's Tables 2-10, its Figures 4 and 5, and a probe of its claim of convexity."""

import json
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from opt.core.tables import Value, amount, rounded, significant
from opt.report.drawing import plot_population
from opt.report.exhibits import Chart, Exhibit
from opt.report.papers import HERE, PUBLISHED, Finding, Reproduction, factor, published, unpacked, whole_mean
from opt.solving.probe import probe_convexity
from opt.study.store import Contents

PLANTS = {100: 1, 50: 2, 25: 3, 10: 4}  # Table 1's numbers, by products
FACTORS = 0.2, 0.4, 0.6, 0.8, 0.99
SCHEMES = {
    5: "rand/1/bin",
    6: "rand/2/bin",
    7: "current-to-rand/1, K=0",
    8: "current-to-rand/1, K=random",
    9: "current-to-rand/1, K=0.5",
    10: "current-to-rand/1, K=1",
}
LARGE, BASE, BEST = "rand/1/bin F=0.6 N=20", "rand/1/bin F=0.6 N=10", f"{SCHEMES[8]} F=0.6 N=2"
CLOSE, EQUAL = 1.0, 1e-5  # per cent. The paper gives no thresholds; its tables divide the levels at 1%
NEARLY_ALL = 0.9996  # of the way from the first generation's best to the end (Figure 5)
CAVEAT = (
    "The authors' data are unpublished. Our plants are new draws at the same four sizes, so only relative figures "
    "compare with the published ones, and only in kind."
)


class Plant(NamedTuple):
    """The runs on one plant with one objective."""

    goal: str
    number: int
    runs: pd.DataFrame

    @property
    def labels(self) -> list[Value]:
        return [self.goal.replace("_", " "), f"ARP {self.number}"]

    @property
    def de(self) -> str:
        """The setting that stands for DE: the base one, where it was run."""
        return BASE if len(self.of(BASE)) else BEST

    def of(self, role: str) -> pd.DataFrame:
        return self.runs[self.runs["role"] == role]

    def change(self, role: str, base: str, column: str = "value") -> float:
        return 100 * (whole_mean(self.of(role)[column]) / whole_mean(self.of(base)[column]) - 1)

    def quality(self, role: str) -> int | None:
        if np.isnan(change := self.change(role, BASE)):
            return None
        if self.of(role)["converged"].mean() <= 0.5:
            return 3 if change < CLOSE else 4
        return 1 if change <= EQUAL else 2 if change < CLOSE else 5

    def printed(self, table: str, prefix: str = "") -> Any:
        return published("arp-lots")[table][f"{prefix}{self.goal} {self.number}"]


def reproduce(contents: Contents, trials: pd.DataFrame) -> Reproduction:
    trials = trials.assign(
        role=[
            _role(name, json.loads(params))
            for name, params in zip(trials["method_name"], trials["params"], strict=True)
        ],
        converged=unpacked(trials["statistics"], "converged", 0).astype(float),
        goal=factor(trials, "objective"),
        number=factor(trials, "products").map(PLANTS),
    )
    plants = [Plant(goal, int(number), own) for (goal, number), own in trials.groupby(["goal", "number"])]
    plants.sort(key=lambda plant: plant.goal == "cost")
    probes = [
        probe_convexity(contents.stored("instances", "content", plant.runs["instance_key"].iloc[0])) for plant in plants
    ]
    exhibits = [
        *_against_descent(contents, plants),
        _table_4(plants),
        *map(partial(_grid, plants), SCHEMES),
        _probes(plants, probes),
    ]
    short = int((trials["role"].isin([LARGE, BASE]) & (trials["converged"] == 0)).sum())
    caveat = CAVEAT + f" Of the base setting's runs, {short} did not converge within their limits." * bool(short)
    return Reproduction(caveat, exhibits, list(_findings(plants, probes)), list(_figure_4(plants)))


def _role(name: str, params: dict[str, Any]) -> str:
    if name != "de":
        return name
    scheme, k = params.get("scheme", "current-to-rand/1"), params.get("k", "random")
    scheme += f", K={k if isinstance(k, str) else format(k, 'g')}" * scheme.startswith("current")
    return f"{scheme} F={params.get('f', 0.6):g} N={params.get('members_per_variable', 2):g}"


def _against_descent(contents: Contents, plants: list[Plant]) -> Iterator[Exhibit]:
    def lots(runs: pd.DataFrame) -> np.ndarray:
        return np.array(contents.stored("trials", "solution", runs.loc[runs["value"].idxmin(), "key"])["lots"])

    values: list[list[Value]] = []
    distances: list[list[Value]] = []
    for plant in plants:
        roles, (de, sd, change, *minutes) = (LARGE, BASE, BEST, "sd", "search"), plant.printed("table 2")
        means = [rounded(whole_mean(plant.of(role)["value"]), amount) for role in roles]
        seconds = [rounded(plant.of(role)["seconds"].mean()) for role in (LARGE, BASE, "sd")]
        values.append([*plant.labels, HERE, *means, rounded(plant.change("sd", plant.de)), *seconds])
        values.append([*plant.labels, PUBLISHED, de, de, de, sd, None, change, *(rounded(60 * m) for m in minutes)])
        if not np.isnan(plant.change("sd", plant.de)):
            apart = abs(lots(plant.of(plant.de)) - lots(plant.of("sd")))
            distances.append(
                [*plant.labels, HERE, *map(rounded, (apart.mean(), apart.var(ddof=1), apart.min(), apart.max()))]
            )
            distances.append([*plant.labels, PUBLISHED, *plant.printed("table 3")])
    names = ["Objective", "Plant", "Source"]
    header = [
        *names,
        "DE, 20P",
        "DE, 10P",
        "DE, best set",
        "SD",
        "search",
        "SD over DE %",
        "20P seconds",
        "10P seconds",
        "SD seconds",
    ]
    note = (
        "Means over the seeds. SD is set against DE with 10P members or, where that was not run, against the best set."
    )
    yield Exhibit("table-2", "Table 2: DE against steepest descent", header, values, note, labels=3)
    header = [*names, "Mean", "Variance", "Least", "Most"]
    yield Exhibit(
        "table-3", "Table 3: how far apart their lots are", header, distances, "In units, between their best runs.", 3
    )


def _share_of_time(plant: Plant) -> float:
    """Of the best set's runs, until they have nearly all of their gain."""
    shares = []
    for run in plant.of(BEST).dropna(subset=["value", "statistics"]).itertuples():
        first = next((best for _, best, _ in json.loads(run.statistics)["history"] if best is not None), run.value)
        good_enough = run.value + (1 - NEARLY_ALL) * (first - run.value)
        shares.append(100 * run.trace[run.trace[:, 1] <= good_enough + 1e-9 * run.value, 0][0] / run.seconds)
    return float(np.mean(shares)) if shares else np.nan


def _table_4(plants: list[Plant]) -> Exhibit:
    rows: list[list[Value]] = [
        [
            *plant.labels,
            rounded(plant.change(BEST, BASE, "seconds")),
            plant.printed("grid", "8 ")["time"][FACTORS.index(0.6)],
            f"{plant.of(BEST)['converged'].sum():.0f} of {len(plant.of(BEST))}",
            rounded(_share_of_time(plant)),
        ]
        for plant in plants
    ]
    header = ["Objective", "Plant", "Change in time %", "Published", "Converged", "Time to 99.96%, per cent of the run"]
    note = "The best set is current-to-rand/1 with F = 0.6, a random K and 2P members. The published share is 30%."
    return Exhibit(
        "table-4", "Table 4 and Figure 5: the best set against the base setting", header, rows, note, labels=2
    )


def _grid(plants: list[Plant], number: int) -> Exhibit:
    def marked(change: float, quality: int | None) -> Value:
        return None if quality is None else f"{significant(0 if abs(change) <= EQUAL else change)} ({quality})"

    rows: list[list[Value]] = []
    roles = [f"{SCHEMES[number]} F={f:g} N=2" for f in FACTORS]
    for plant in (plant for plant in plants if len(plant.of(BASE))):
        printed, times = plant.printed("grid", f"{number} "), (plant.change(role, BASE, "seconds") for role in roles)
        rows.append(
            [
                *plant.labels,
                HERE,
                *(marked(plant.change(r, BASE), plant.quality(r)) for r in roles),
                *map(rounded, times),
            ]
        )
        rows.append(
            [*plant.labels, PUBLISHED, *map(marked, printed["objective"], printed["quality"]), *printed["time"]]
        )
    header = ["Objective", "Plant", "Source", *(f"F={f}" for f in FACTORS), *(f"Time, F={f}" for f in FACTORS)]
    note = (
        "Per cent above the base setting, with the quality level, and the change in time. Levels, where most runs "
        "converged: 1 is no worse, 2 is within 1%, and 5 is worse. Where they did not: 3 is within 1%, and 4 is worse."
    )
    return Exhibit(
        f"table-{number}", f"Table {number}: {SCHEMES[number]}, with 2P members", header, rows, note, labels=3
    )


def _probes(plants: list[Plant], probes: list[Any]) -> Exhibit:
    rows = [
        [
            *plant.labels,
            *(
                value
                for t in (found.second_differences, found.chords)
                for value in (t.violated, rounded(100 * t.worst))
            ),
        ]
        for plant, found in zip(plants, probes, strict=True)
    ]
    header = ["Objective", "Plant", "Second differences violated", "Worst %", "Chords violated", "Worst chord %"]
    return Exhibit(
        "convexity", "Convexity probe", header, rows, "Of 2,000 tests of each kind. One violation disproves it.", 2
    )


def _figure_4(plants: list[Plant]) -> Iterator[Chart]:
    if plant := next((plant for plant in plants if plant.of(BEST)["statistics"].notna().any()), None):
        history = np.array(json.loads(plant.of(BEST)["statistics"].dropna().iloc[0])["history"], dtype=float)
        title = f"The best set on ARP {plant.number}, {plant.labels[0]}"
        draw = partial(
            plot_population, title=title, history=history.reshape(-1, 3), reference=plant.runs["reference"].iloc[0]
        )
        yield Chart("figure-4", "Figure 4: the population's best and worst member, above the best known value.", draw)


def _findings(plants: list[Plant], probes: list[Any]) -> Iterator[Finding]:
    gains = pd.Series({(plant.goal, plant.number): plant.change("sd", plant.de) for plant in plants}).dropna()
    if len(gains):
        least, most = map(significant, (gains.min(), gains.max()))
        evidence = f"on {(gains > EQUAL).sum()} of {len(gains)}; SD is {least}% to {most}% above DE."
        yield Finding("DE always beats steepest descent.", bool((gains > EQUAL).all()), evidence)
    if len(gains) and len(by_size := gains.groupby(level=1).mean()) > 1:
        leads = ", ".join(f"{significant(gain)}% (ARP {number})" for number, gain in by_size.items())
        holds = by_size.idxmax() == by_size.index.min()
        yield Finding("DE's lead is largest on the largest plant.", holds, f"SD is above DE by {leads}.")
    if levels := [level for plant in plants if (level := plant.quality(BEST))]:
        evidence = f"its levels are {', '.join(map(str, levels))}."
        yield Finding("The best set always has quality level 1.", set(levels) == {1}, evidence)
        changes = pd.Series([plant.change(BEST, BASE, "seconds") for plant in plants]).dropna()
        evidence = f"its time changes by {changes.min():.0f}% to {changes.max():.0f}%."
        yield Finding("It takes less than half of the base setting's time.", changes.max() < -50, evidence)
    if len(shares := pd.Series(map(_share_of_time, plants)).dropna()):
        evidence = f"99.96% of the gain takes {shares.min():.0f}% to {shares.max():.0f}% of a run."
        yield Finding("Nearly all of the gain comes in the first half of a run.", shares.mean() < 50, evidence)
    tests = [
        t
        for plant, p in zip(plants, probes, strict=True)
        if plant.goal != "cost"
        for t in (p.second_differences, p.chords)
    ]
    if tests:
        violated, worst = sum(t.violated for t in tests), max(t.worst for t in tests)
        evidence = f"{violated} of {sum(t.tested for t in tests):,} tests fail, by at most {100 * worst:.2g}%."
        yield Finding("Lead time is convex in the lot sizes.", not violated, evidence)

"""Petering, Chen and Hsieh's Tables 12-15."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from opt.core.tables import Value, amount, rounded
from opt.report.exhibits import Exhibit
from opt.report.papers import HERE, NEW_DRAWS, PUBLISHED, Finding, Reproduction, factor, published, unpacked, whole_mean
from opt.study.store import Contents

MILP, STARTED, GA, SA, RANDOM = THEIRS = ["MILP", "MILP with start", "GA", "SA", "Random"]
METHODS = [*THEIRS, "search", "auto"]
CAVEAT = f"{NEW_DRAWS} The paper ran CPLEX for 60 s on eight cores; here the MILP is its model on HiGHS, on one."


def reproduce(contents: Contents, trials: pd.DataFrame) -> Reproduction:
    if (trials := trials[factor(trials, "demanders").notna()]).empty:
        return Reproduction(CAVEAT, [], [])
    is_theirs = (trials["method_name"] == "highs") & (unpacked(trials["params"], "formulation") == "paper")
    is_started = unpacked(trials["params"], "warm_start") == "random"
    role = trials["method_name"].replace({"ga": GA, "sa": SA, "random": RANDOM})
    trials = trials.assign(
        role=role.mask(is_theirs, MILP).mask(is_theirs & is_started, STARTED),
        kind=factor(trials, "hard").map({False: "easy", True: "hard"}),
        size=trials["instance"].str.partition("-")[0],
        goal=factor(trials, "total_weight", 1).map(lambda weight: "1" if weight else "2"),
        periods=factor(trials, "periods"),
    )
    trials = trials[trials["role"].isin(METHODS)]
    # A scenario counts once every method has reached it.
    trials = trials[trials.groupby("instance")["role"].transform("nunique") == trials["role"].nunique()]
    exhibits = []
    for kind, own in trials.groupby("kind"):
        exhibits += [_means(kind, own), _details(kind, own[own["role"] == MILP])]
    return Reproduction(CAVEAT, exhibits, list(_findings(trials)) if set(THEIRS) <= set(trials["role"]) else [])


def _values(trials: pd.DataFrame) -> pd.DataFrame:
    """By scenario and method. A failure is infinite."""
    table = trials.fillna({"value": np.inf}).pivot_table("value", "instance", "role", observed=True)
    return table.reindex(columns=METHODS)


def _best_counts(values: pd.DataFrame) -> pd.Series:
    return (values.le(values[THEIRS].min(axis=1), axis=0) & np.isfinite(values)).sum()


def _means(kind: str, trials: pd.DataFrame) -> Exhibit:
    printed, rows = published("cyclic")[kind], []

    def means(own: pd.DataFrame) -> list[Value]:
        return [rounded(whole_mean(own[own["role"] == method]["value"]), amount) for method in METHODS]

    def counts(numbers: pd.Series) -> list[Value]:
        return [int(numbers[method]) if method in set(trials["role"]) else None for method in METHODS]

    def add(label: str, goal: str, ours: list[Value], theirs: list[Value] | None) -> None:
        rows.append([label, goal, HERE, *ours])
        if theirs:
            rows.append([label, goal, PUBLISHED, *theirs[:5], None, None, *(theirs[5:] or [None])])

    for (size, goal), own in trials.groupby(["size", "goal"]):
        milp, theirs = own[own["role"] == MILP], printed["means"].get(f"{size} {goal}")
        proved = f"{(milp['status'] == 'optimal').sum()} of {len(milp)}"
        add(size, goal, [*means(own), proved], theirs and [*theirs[:5], f"{theirs[5]} of 10"])
    for goal, own in trials.groupby("goal"):
        add("All sizes", goal, [*means(own), None], printed["totals"][int(goal) - 1])
    values = _values(trials)
    add("Best of the five", "both", [*counts(_best_counts(values)), None], printed["totals"][2])
    add("No solution", "both", [*counts(np.isinf(values).sum()), None], printed["totals"][3])
    number, scenarios = (12, 240) if kind == "easy" else (14, 100)
    note = (
        "Objective 1 is the total stock, and 2 its peak. A mean is left out if a trial found no solution. The last "
        f"rows count scenarios, of {len(values)} here and {scenarios} published. Ours count if they match the five."
    )
    header = ["Size", "Objective", "Source", *METHODS, "MILP proved"]
    return Exhibit(f"table-{number}", f"Table {number}: mean objective on the {kind} instances", header, rows, note, 3)


def _details(kind: str, trials: pd.DataFrame) -> Exhibit:
    printed, rows = published("cyclic")[kind]["milp"], []
    for (size, goal), own in trials.drop_duplicates("instance").groupby(["size", "goal"]):
        found = [
            "none" if row.failed else f"{row.value:g}{'*' * (row.status == 'optimal')}" for row in own.itertuples()
        ]
        rows.append([size, goal, HERE, *[*found, *[None] * 10][:10]])
        if theirs := printed.get(f"{size} {goal}"):
            rows.append([size, goal, PUBLISHED, *(value or "none" for value in theirs)])
    number, header = 13 if kind == "easy" else 15, ["Size", "Objective", "Source", *map(str, range(10))]
    note = "A star marks a proved optimum. Our instance of a number is not the authors' instance of that number."
    return Exhibit(f"table-{number}", f"Table {number}: the MILP on each {kind} instance", header, rows, note, 3)


def _findings(trials: pd.DataFrame) -> Iterator[Finding]:
    def duel(claim: str, first: str, second: str) -> Finding:
        wins, losses = (values[first] < values[second]).sum(), (values[first] > values[second]).sum()
        return Finding(claim, wins > losses, f"better on {wins} of {len(values)} scenarios, and worse on {losses}.")

    values = _values(trials)
    for kind, own in trials.groupby("kind"):
        counts, ranks = _best_counts(_values(own))[THEIRS], _values(own)[THEIRS].rank(axis=1).mean()
        leaders = list(ranks.index[ranks == ranks.min()])
        bests = ", ".join(f"{count} ({method})" for method, count in counts.items())
        evidence = f"the best mean rank goes to {' and '.join(leaders)}; best on {bests}."
        yield Finding(f"The GA is the best of the five on the {kind} instances.", GA in leaders, evidence)
    yield duel("The MILP with a start generally beats SA.", STARTED, SA)
    yield duel("SA beats random search.", SA, RANDOM)
    cold, warm = np.isinf(values[[MILP, STARTED]]).sum()
    evidence = f"no solution on {warm} scenarios with a start, and on {cold} without."
    yield Finding("A random start saves the MILP from having no solution.", warm == 0 < cold, evidence)
    milp = trials[trials["role"] == MILP]
    proved = (milp["status"] == "optimal").groupby(milp["periods"]).mean()
    evidence = ", ".join(f"{share:.0%} at {periods} periods" for periods, share in proved.items())
    if len(proved) > 1:
        holds = bool((proved.diff().iloc[1:] < 0).all())
        yield Finding("The MILP proves fewer optima as the cycle grows.", holds, f"{evidence}.")
    cases = trials.drop_duplicates("instance")
    zeros = (cases["reference"] == 0).groupby(cases["kind"]).mean()
    if len(zeros) == 2:
        evidence = (
            f"{zeros['easy']:.0%} of the easy scenarios are known to need none, and {zeros['hard']:.0%} of the hard."
        )
        yield Finding(
            "Most easy instances need no stock, and fewer hard ones.", zeros["easy"] > max(0.5, zeros["hard"]), evidence
        )

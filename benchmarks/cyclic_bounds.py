"""Proofs and gaps on `cyclic-hard` under both objectives: `auto` beside `highs`, and `search` on the proved optima.

The whole takes up to three hours. Each part is a study in FOLDER, so it can be stopped and resumed, and
`update_registry.py` can take it in. The figures printed are those of all the trials that FOLDER holds.

Usage: python benchmarks/cyclic_bounds.py FOLDER [--parts six ten search highs] [--seconds 60] [--count 10]
"""

import argparse
from pathlib import Path

import pandas as pd
from measuring import Targets, trials_in

import opt

PARTS = "six", "ten", "search", "highs"


def scenarios(count: int, **size: int) -> list[opt.Instance]:
    """The first `count` instances of each size, under each objective."""
    chosen = [case for case in opt.generate("cyclic-hard", params=size) if int(case.name.split("-")[-1]) < count]
    objectives = {"total": {}, "peak": {"total_weight": 0, "peak_weight": 1}}
    return [
        opt.load(case, overrides=weights | {"name": f"{case.name}-{objective}"})
        for case in chosen
        for objective, weights in objectives.items()
    ]


def run(part: str, folder: Path, seconds: float, count: int) -> None:
    cases, method = scenarios(count), part
    if part in ("six", "ten"):
        cases, method = scenarios(count, demanders=6 if part == "six" else 10), "auto"
    elif part == "search":
        proved = set(trials_in(folder, "six", "ten").query("status == 'optimal'")["instance"])
        cases, seconds = [case for case in cases if case.name in proved], 1
    opt.compare(cases, [method], time_limit=seconds, workers=1, output=folder / part)


def summary(trials: pd.DataFrame) -> pd.DataFrame:
    """A trial without a solution or without a bound has a gap of 100%."""
    parts = trials["instance"].str.split("-")
    return (
        trials.assign(size=parts.str[0], kind=parts.str[-1], proved=trials["status"] == "optimal")
        .assign(gap=100 * trials["gap"].astype(float).fillna(1), positive=trials["bound"].astype(float) > 0)
        .groupby(["size", "kind", "time_limit"])
        .agg(
            trials=("gap", "size"),
            proved=("proved", "sum"),
            positive_bounds=("positive", "sum"),
            mean_gap=("gap", "mean"),
            mean_seconds=("seconds", "mean"),
        )
        .round(1)
    )


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--count", type=int, default=10, help="instances of each size")
    given = parser.parse_args()
    for part in given.parts:
        run(part, given.folder, given.seconds, given.count)

    auto, highs, search = (trials_in(given.folder, *parts) for parts in (["six", "ten"], ["highs"], ["search"]))
    for name, trials in (("auto", auto), ("highs", highs)):
        print(name, summary(trials).to_string() if len(trials) else "has no trials", sep="\n")
    targets, proved = Targets(), auto[auto["status"] == "optimal"].set_index("instance")["objective"]
    targets.expect(len(proved) >= 36, f"auto proves {len(proved)} of {len(auto)} scenarios (target 36 of 100)")
    gaps = auto.loc[auto["instance"].str.startswith("d06"), "gap"]
    targets.expect(gaps.mean() <= 0.3, f"its mean gap on {len(gaps)} with six a side is {gaps.mean():.1%} (target 30%)")
    found = int((search["objective"] == search["instance"].map(proved)).sum())
    targets.expect(found >= 0.9 * len(proved), f"search finds {found} of the {len(proved)} in 1 s (target 90%)")
    targets.exit()


if __name__ == "__main__":
    main()

"""Every route to a proof against enumeration and dynamic programming, on many more seeds than the tests take.

It lists each false number, and fails if there is one. Each trial is added to the file RECORD, so a run can be resumed,
or shared between processes. `--beside` names another version's record, whose right proofs should still be proved.

Usage: python benchmarks/fuzzing.py RECORD [--first 0] [--count 20000] [--family NAME]... [--beside RECORD]
"""

import argparse
import json
import time
from pathlib import Path

import pandas as pd
from measuring import Targets

from tests.fuzzing.routes import FAMILIES, TURNS, trial_of


def row_of(seed: int) -> dict:
    began = time.perf_counter()
    trial = trial_of(seed)
    result = trial.result
    row = {"seed": seed, "family": trial.family, "route": trial.route, "start": trial.start, "fault": trial.fault}
    row |= {"solver": result.solver and result.solver.name, "status": result.status, "message": result.message}
    return row | {"seconds": round(time.perf_counter() - began, 3)}


def read_record(path: Path) -> pd.DataFrame:
    trials = pd.read_json(path, lines=True).drop_duplicates("seed", keep="last").set_index("seed")
    is_false = trials["fault"].notna()
    return trials.assign(false=is_false, proved=trials["status"].isin(["optimal", "infeasible"]) & ~is_false)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("record", type=Path)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--family", action="append", choices=FAMILIES)
    parser.add_argument("--beside", type=Path)
    given = parser.parse_args()
    done = set(read_record(given.record).index) if given.record.exists() else set()
    for seed in range(given.first, given.first + given.count):
        if seed in done or TURNS[seed % len(TURNS)] not in (given.family or FAMILIES):
            continue
        row = row_of(seed)
        with given.record.open("a") as record:
            record.write(json.dumps(row) + "\n")
        if row["fault"]:
            print(f"FALSE: seed {seed}, {row['family']}, {row['route']}, {row['solver']}: {row['fault']}", flush=True)

    trials, targets = read_record(given.record), Targets()
    print(trials.assign(trials=1).groupby("family")[["trials", "proved", "false", "seconds"]].sum().round())
    targets.expect(not trials["false"].any(), f"{trials['false'].sum()} of {len(trials)} trials have a false number")
    if given.beside:
        other = read_record(given.beside)
        kept = trials["proved"][trials.index.intersection(other.index[other["proved"]])]
        targets.expect(kept.mean() >= 0.95, f"{kept.sum()} of the other's {len(kept)} right proofs stand (target 95%)")
    targets.exit()


if __name__ == "__main__":
    main()

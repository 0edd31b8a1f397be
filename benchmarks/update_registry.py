"""Take better solutions and bounds from study folders into the registry, for the instances that registry.toml lists.

Usage: python benchmarks/update_registry.py FOLDER...
"""

import csv
import json
import lzma
import sys
from pathlib import Path
from typing import Any

import opt
from opt.core.lookup import PROBLEMS
from opt.library import registry
from opt.library.registry import Known
from opt.report.measures.metrics import reaches
from opt.study.contents import read_contents
from opt.study.design import read_design


def sources_in(path: Path) -> dict[str, str]:
    with path.open(encoding="utf-8", newline="") as file:
        return {row["key"]: row.get("bound_by", "") for row in csv.DictReader(file)}


def source_of(trial: Any, ideal: float | None) -> str:
    """The method that gave a trial's bound, or the part of `auto` that did."""
    if trial.bound == ideal:
        return "trivial"
    statistics = json.loads(trial.statistics) if isinstance(trial.statistics, str) else {}
    return statistics.get("bound_by", trial.method_name)


def update(problem: str, cases: dict[str, opt.Instance], folders: list[Path]) -> None:
    sense, folder = PROBLEMS[problem].sense, PROBLEMS[problem].extras.folder
    entries, solutions = dict(registry.entries(problem)), registry.solutions(problem)
    sources = sources_in(folder / registry.VALUES) if entries else {}
    for contents in map(read_contents, folders):
        trials = contents.trials[contents.trials["problem"] == problem].dropna(subset="objective")
        for stored, own in trials.groupby("instance_key"):
            key = registry.key_of(opt.load(contents.stored("instances", "content", stored)))
            if key not in cases:
                continue
            solution = contents.stored("trials", "solution", own.loc[(sense * own["objective"]).idxmin(), "key"])
            objective, before = opt.check(cases[key], solution).objective, entries.get(key)
            if before and sense * before.objective <= sense * objective:
                objective = before.objective
            else:
                solutions[key] = {table: rows for table, rows in solution.items() if table != "names"}
            bound = before.bound if before else None
            for trial in own[own["bound_kind"] == "proved"].dropna(subset="bound").itertuples():  # not a user's claims
                if bound is None or sense * trial.bound > sense * bound:
                    bound, sources[key] = trial.bound, source_of(trial, PROBLEMS[problem].extras.ideal)
            if bound is not None and not reaches(bound, objective, sense):
                sys.exit(f"{cases[key].name}: a bound of {bound} contradicts a solution of {objective}")
            entries[key] = Known(objective, bound if bound is None else sense * min(sense * bound, sense * objective))

    with (folder / registry.VALUES).open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["key", "instance", "status", "objective", "bound", "bound_by"])
        for key in filter(entries.__contains__, cases):
            status = "proved" if entries[key].is_proved else "best known"
            table.writerow([key, cases[key].name, status, *entries[key], sources.get(key, "")])
    packed = json.dumps(solutions, sort_keys=True, separators=(",", ":")).encode()
    (folder / registry.SOLUTIONS).write_bytes(lzma.compress(packed))
    proved = sum(entry.is_proved for entry in entries.values())
    print(f"{problem}: {len(entries)} of {len(cases)} instances, {proved} proved")


def main() -> None:
    design = read_design(str(Path(__file__).with_name("registry.toml")), {})
    for problem in (name for name in PROBLEMS if PROBLEMS[name].extras.folder):
        cases = {
            registry.key_of(case.instance): case.instance for case in design.cases if case.instance.problem == problem
        }
        update(problem, cases, list(map(Path, sys.argv[1:])))


if __name__ == "__main__":
    main()

"""Take better solutions and bounds from study folders into the registry, for the instances that registry.toml lists.

Usage: python benchmarks/update_registry.py FOLDER...
"""

import csv
import json
import lzma
import sys
from pathlib import Path

import opt
from opt.core.lookup import PROBLEMS
from opt.library import registry
from opt.library.registry import Known
from opt.report.metrics import reaches
from opt.study.design import read_design
from opt.study.store import read_contents


def update(problem: str, cases: dict[str, opt.Instance], folders: list[Path]) -> None:
    sense, folder = PROBLEMS[problem].sense, PROBLEMS[problem].extras.folder
    entries, solutions = dict(registry.entries(problem)), registry.solutions(problem)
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
            proved = own.loc[own["bound_kind"] == "proved", "bound"]  # a user's claims stay out
            bounds = [*proved.dropna(), *([before.bound] if before and before.bound is not None else [])]
            bound = max(bounds, key=lambda value: sense * value, default=None)
            if bound is not None and not reaches(bound, objective, sense):
                sys.exit(f"{cases[key].name}: a bound of {bound} contradicts a solution of {objective}")
            entries[key] = Known(objective, bound if bound is None else sense * min(sense * bound, sense * objective))

    with (folder / registry.VALUES).open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["key", "instance", "status", "objective", "bound"])
        for key in filter(entries.__contains__, cases):
            table.writerow([key, cases[key].name, "proved" if entries[key].is_proved else "best known", *entries[key]])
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

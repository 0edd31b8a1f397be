"""A benchmark set as files: its instances, their best solutions and bounds, and a table. It needs no plugin."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from instances.errors import InputError
from opt.core.lookup import BUILT_IN
from opt.core.tables import Value
from opt.files.documents import load
from opt.library import registry
from opt.library.solu import VERDICTS, Published, format_solu
from opt.report import metrics
from opt.report.exhibits import Exhibit, to_csv
from opt.report.scoring import BEST_KNOWN, PROVED
from opt.report.selecting import Pick
from opt.study.contents import UNCHECKED
from opt.system.disk import format_json, write_text

TABLE, VALUES = "benchmark.csv", "benchmark.solu"
LONGEST_NAME = 200  # bytes
BY_METHOD = "objective", "bound", "seconds"


class Best(NamedTuple):
    status: Any  # "proved", "best known", "no solution", or a verdict
    objective: float | None = None
    bound: float | None = None
    solution: dict[str, Any] | None = None

    def as_published(self) -> Published:
        if self.status in VERDICTS.values():
            return Published(verdict=self.status)
        return Published(self.objective, self.objective if self.status == PROVED else self.bound)


def require_empty(folder: Path) -> None:
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(f"{folder}: is not empty. A benchmark set needs a new folder.")


def write_benchmark(picks: list[Pick], folder: Path) -> Exhibit:
    """Return the table."""
    values, rows = {}, []
    for (listed, comparison, measures), name in zip(picks, _file_names(picks), strict=True):
        trials = comparison.trials[
            (comparison.trials["instance"] == listed) & (comparison.trials["origin"] != UNCHECKED)
        ]
        first = trials.iloc[0]
        instance = comparison.contents.stored("instances", "content", first["instance_key"])
        best = _best(trials, instance, comparison.contents.stored)
        write_text(folder / f"{name}.json", format_json(instance | {"name": name}) + "\n")
        if best.solution:
            write_text(folder / "solutions" / f"{name}.json", format_json(best.solution) + "\n")
        values[name] = best.as_published()
        row = {"instance": name, "status": best.status, "objective": best.objective, "bound": best.bound}
        row |= measures | {"problem": first["problem"], "name_in_study": listed, "group": first["group"]}
        row |= {f"feature_{key}" if key in row else key: value for key, value in first["features"].items()}
        rows.append(row | dict(_results(trials)))
    write_text(folder / VALUES, format_solu(values))
    header = list(dict.fromkeys(column for row in rows for column in row))
    table = Exhibit("benchmark", "The benchmark set", header, [[_plain(row.get(c)) for c in header] for row in rows])
    write_text(folder / TABLE, to_csv(table))
    return table


def _file_names(picks: list[Pick]) -> Iterator[str]:
    """A name in a .solu file is one word, and other programs look for it among the files."""
    taken: set[str] = set()
    for pick in picks:
        stem = re.sub(r"[^\w.=+-]+", "_", pick.instance).strip("_.-=+")
        name = stem = stem.encode()[:LONGEST_NAME].decode(errors="ignore") or "unnamed"
        while name.casefold() in taken:
            name = f"{stem}-{len(taken) + 1}" if name == stem else f"{name}_"
        taken.add(name.casefold())
        yield name


def _best(trials: pd.DataFrame, instance: dict[str, Any], stored: Any) -> Best:
    """Only what is checked or proved: no published value, no user's claim, and no bound where a proof is in doubt."""
    sense, proofs = int(trials["sense"].iloc[0]), trials[~trials["bound_kind"].isin(["claimed", "refuted"])]
    found = [(row.objective, row.key) for row in trials[~trials["leans"]].dropna(subset="objective").itertuples()]
    objective: Any
    objective, key = min(found, key=lambda pair: sense * pair[0], default=(None, None))
    solution, bounds = key and stored("trials", "solution", key), list(proofs["bound"].dropna())
    if instance["problem"] in BUILT_IN and (known := registry.known(loaded := load(instance))):
        bounds += [known.bound] * (known.bound is not None)
        if objective is None or sense * known.objective < sense * objective:
            objective, solution = known.objective, registry.solutions(loaded.problem)[registry.key_of(loaded)]
    bound: Any = max(bounds, key=lambda value: sense * value, default=None)
    is_doubted = proofs["contradicted"].any() or (solution and bounds and not metrics.reaches(bound, objective, sense))
    if not is_doubted and (verdicts := {"infeasible", "unbounded"} & set(proofs["status"])):
        return Best(verdicts.pop(), solution=solution)
    status = PROVED if trials["reference_kind"].iloc[0] == PROVED else BEST_KNOWN if solution else "no solution"
    return Best(status, objective, None if is_doubted else bound, solution)


def _results(trials: pd.DataFrame) -> Iterator[tuple[str, float]]:
    """Each method's means over its seeds, where all of them have the figure."""
    figures = trials.assign(objective=trials["value"], bound=trials["bound"].mask(trials["contradicted"]))
    for method, own in figures.groupby("method", sort=False):
        yield from ((f"{method}: {figure}", own[figure].mean(skipna=False)) for figure in BY_METHOD)


def _plain(value: Any) -> Value:
    return None if pd.isna(value) else value.item() if hasattr(value, "item") else value

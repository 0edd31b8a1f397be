"""Joining study folders into a new one."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from instances.errors import InputError, shown
from instances.records import require_distinct
from opt.study.contents import Contents, budget_of, read_contents
from opt.study.database import BY_TRIAL, FILE_NAME, as_json, building, reading
from opt.study.design import digest
from opt.study.package import FOLDER, copy_package
from opt.system.disk import replacing

BY_INSTANCE = "groups", "factors", "published"  # entries of a layout
PLACE = ["instance", "method", "seed"]


def merge(folders: Sequence[Path], output: Path, name: str) -> None:
    """The layout gets what a reader should know of the parts. Seals are copied, and never renewed."""
    require_distinct("the folders", (str(folder.resolve()) for folder in folders))
    parts = [read_contents(folder) for folder in folders]
    _require_same_instances(parts)
    names = [folder.resolve().name for folder in folders]
    names = [f"{own} {n}" if names.count(own) > 1 else own for n, own in enumerate(names, 1)]
    trials, notices = _joined(parts, names)
    notices = [*_differences(trials, names), *notices]
    shards = [part.layout.get("shard") for part in parts]
    is_one_study = all(shards) and len({(shard["study"], shard["of"]) for shard in shards if shard}) == 1
    if is_one_study:
        trials = trials.sort_values("position", kind="stable")
        packages = [copy_package(folders[0], output)] * len(parts)
    else:
        packages = [copy_package(folder, output, n) for n, folder in enumerate(folders, 1)]
    layout = _layout(parts, packages, trials, [*_of_shards(list(filter(None, shards))), *notices])
    layout |= {"partial": parts[0].layout["partial"]} if is_one_study else {}
    with replacing(output / FILE_NAME) as draft, building(draft) as store, store:
        for n, part in enumerate(parts):
            _copy(part.folder, trials[trials["part"] == n], store)
        skipped = list(dict.fromkeys(line for part in parts for line in part.skipped))
        store.execute("INSERT INTO study VALUES (?, ?)", (name, as_json(skipped)))
        store.executemany("INSERT INTO layout VALUES (?, ?)", ((k, as_json(v)) for k, v in layout.items()))
        store.executemany("INSERT INTO design VALUES (NULL, ?, ?)", trials[["method", "new_key"]].to_numpy().tolist())


def _of_shards(shards: list[dict[str, Any]]) -> Iterator[str]:
    if len({(shard["study"], shard["of"]) for shard in shards}) > 1:
        yield "The shards are not of one study: their trials, code or number differ. Some trials may be missing."
    elif shards and (missing := set(range(1, shards[0]["of"] + 1)) - {shard["number"] for shard in shards}):
        yield f"Shards that are missing, of {shards[0]['of']}: {', '.join(map(str, sorted(missing)))}."


def _require_same_instances(parts: list[Contents]) -> None:
    seen: dict[str, tuple[str, Path]] = {}
    for part in parts:
        for name, key in part.trials[["instance", "instance_key"]].drop_duplicates().to_numpy():
            if (first := seen.setdefault(name, (key, part.folder)))[0] != key:
                raise InputError(f"{first[1]} and {part.folder} have different instances called {shown(name)}")


def _joined(parts: list[Contents], names: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """A label is pooled only where it means one method, and no two different trials then take the same place."""
    joined, notices = parts[0].trials[:0].assign(part=0), []
    for n, (part, name) in enumerate(zip(parts, names, strict=True)):
        own = part.trials.assign(part=n)
        if unfinished := part.planned - len(own):
            notices.append(f"{name} had not finished {unfinished:,} of its {part.planned:,} trials.")
        for label in _ambiguous(joined, own):
            own.loc[own["method"] == label, "method"] = f"{label} [{name}]"
            notices.append(f"{label} has other code, parameters or limits in {name}, and is kept as {label} [{name}].")
        joined = pd.concat([joined, own], ignore_index=True)
    by_merit = joined.sort_values("status", key=lambda status: status == "error", kind="stable")
    if repeats := int((is_repeat := by_merit.duplicated(PLACE)).sum()):
        notices.append(f"Trials that are in several folders: {repeats:,}. The first that is no error is kept.")
    joined = by_merit[~is_repeat].sort_index()
    is_first = joined["part"] == joined.groupby("key")["part"].transform(
        "first"
    )  # one trial, run twice under two labels
    others = [digest([key, n]) for key, n in zip(joined["key"], joined["part"], strict=True)]
    return joined.assign(new_key=joined["key"].where(is_first, others)), notices


def _ambiguous(earlier: pd.DataFrame, later: pd.DataFrame) -> list[str]:
    meanings = ["method", "method_name", "params"]
    by_label = earlier[meanings].drop_duplicates().merge(later[meanings].drop_duplicates(), on="method")
    differs = (by_label["method_name_x"] != by_label["method_name_y"]) | (
        by_label["params_x"].map(json.loads) != by_label["params_y"].map(json.loads)
    )
    by_place = earlier[[*PLACE, "key"]].merge(later[[*PLACE, "key"]], on=PLACE)
    return sorted({*by_label.loc[differs, "method"], *by_place.loc[by_place["key_x"] != by_place["key_y"], "method"]})


def _differences(trials: pd.DataFrame, names: list[str]) -> Iterator[str]:
    stored = trials["provenance"].map({text: json.loads(text) for text in set(trials["provenance"])})
    versions = sorted({library for each in stored for library in each["versions"]})
    aspects = {
        "The machines differ, so times do not compare": stored.map(lambda each: each["machine"]),
        "The limits differ": pd.Series(map(budget_of, trials.itertuples()), trials.index, object),
        "The numbers of trials at a time differ": stored.map(lambda each: str(each["workers"])),
        **{f"The versions of {name} differ": stored.map(lambda e, k=name: e["versions"].get(k)) for name in versions},
    }
    for what, values in aspects.items():
        kinds = {names[n]: sorted(set(own)) for n, own in values.dropna().groupby(trials["part"])}
        if len(set(map(tuple, kinds.values()))) > 1:
            yield f"{what}: " + "; ".join(f"{' and '.join(own)} in {name}" for name, own in kinds.items()) + "."


def _copy(folder: Path, trials: pd.DataFrame, store: sqlite3.Connection) -> None:
    keys = dict(zip(trials["key"], trials["new_key"], strict=True))
    wanted = dict.fromkeys(("trials", *BY_TRIAL), keys) | {"instances": {key: key for key in trials["instance_key"]}}
    with reading(folder) as source:
        for table in (*wanted, "descriptions"):
            for key, *rest in source.execute(f"SELECT * FROM {table}"):
                if key := wanted[table].get(key) if table in wanted else key:
                    store.execute(f"INSERT OR IGNORE INTO {table} VALUES (?{', ?' * len(rest)})", (key, *rest))


def _layout(parts: list[Contents], packages: list[str], trials: pd.DataFrame, notices: list[str]) -> dict[str, Any]:
    layouts = [part.layout for part in parts]
    layout = {name: {k: v for each in layouts[::-1] for k, v in each.get(name, {}).items()} for name in BY_INSTANCE}
    return layout | {
        "senses": {problem: part.sense(problem) for part in parts for problem in part.trials["problem"].unique()},
        "reversed": sorted({name for each in layouts for name in each.get("reversed", ())}),
        "paper_tables": any(each.get("paper_tables") for each in layouts),
        "plugins": {
            problem: path.replace(FOLDER, package, 1)
            for each, package in zip(layouts, packages, strict=True)
            for problem, path in each.get("plugins", {}).items()
        },
        "notices": [*(line for each in layouts for line in each.get("notices", ())), *notices],
        "partial": sorted(_partial(parts, trials)),
    }


def _partial(parts: list[Contents], trials: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """A method that an unfinished part had yet to run on an instance is not partial for that."""
    for (problem, label), own in trials.groupby(["problem", "method"]):
        met = set(own["instance"])
        for part in (parts[n] for n in own["part"].unique()):
            if part.planned > len(part.trials) and [problem, label] not in part.layout.get("partial", ()):
                met |= set(part.trials["instance"])
        if not met >= set(trials.loc[trials["problem"] == problem, "instance"]):
            yield problem, label

"""A study's SQLite file, from which every table and report is made."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from instances.errors import InputError
from opt.study.design import Design, Trial

if TYPE_CHECKING:
    from pandas import DataFrame

FILE_NAME = "study.sqlite"
FORMAT = 1
COLUMNS = ["instance", "method", "seed", "status", "objective", "bound", "gap", "seconds"]
COLUMNS += ["evaluations", "problem", "time_limit", "max_evaluations", "message"]

# `design` is the study as last run. `trials` only grows: one that the design no longer lists stays, for when it does.
SCHEMA = f"""
BEGIN;
CREATE TABLE study (name TEXT NOT NULL, skipped TEXT NOT NULL);
CREATE TABLE instances (key TEXT PRIMARY KEY, name TEXT NOT NULL, problem TEXT NOT NULL, content TEXT NOT NULL);
CREATE TABLE design (position INTEGER PRIMARY KEY, label TEXT NOT NULL, trial TEXT NOT NULL);
CREATE TABLE trials (
    key TEXT PRIMARY KEY, instance TEXT NOT NULL REFERENCES instances, method TEXT NOT NULL, params TEXT NOT NULL,
    seed INTEGER NOT NULL, time_limit REAL, max_evaluations INTEGER,
    status TEXT NOT NULL, objective REAL, bound REAL, gap REAL, seconds REAL, evaluations INTEGER,
    message TEXT NOT NULL, trace TEXT NOT NULL, provenance TEXT NOT NULL,
    breakdown TEXT NOT NULL, solution TEXT NOT NULL
);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
FINISHED = """
SELECT instances.name, design.label, seed, status, objective, bound, gap, seconds,
       evaluations, problem, time_limit, max_evaluations, message, trace, provenance, method, params
FROM design JOIN trials ON trials.key = design.trial JOIN instances ON instances.key = trials.instance
ORDER BY position
"""


@dataclass(frozen=True)
class Contents:
    name: str
    planned: int  # trials, finished or not
    skipped: list[str]
    trials: "DataFrame"  # COLUMNS, then trace, provenance, method_name and params as stored


@contextmanager
def opened(folder: Path, create: bool = False) -> Iterator[sqlite3.Connection]:
    path = folder / FILE_NAME
    if not create and not path.is_file():
        raise InputError(f"{folder}: is not a study folder, since it has no {FILE_NAME}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(path)) as store:
            if create and not store.execute("SELECT 1 FROM sqlite_master").fetchone():
                store.executescript(SCHEMA)
            if (version := store.execute("PRAGMA user_version").fetchone()[0]) != FORMAT:
                raise InputError(f"{path}: this lotbench reads study format {FORMAT}, not {version}")
            yield store
    except (sqlite3.Error, OSError) as error:
        raise InputError(f"{path}: cannot be used: {error}") from None


def enter_design(store: sqlite3.Connection, design: Design) -> list[Trial]:
    """Make `design` the folder's study, and return the trials that it still needs. An error is tried again."""
    instances = {trial.instance_key: trial.instance for trial in design.trials}
    with store:
        store.execute("DELETE FROM study")
        store.execute("DELETE FROM design")
        store.execute("INSERT INTO study VALUES (?, ?)", (design.name, _json(design.skipped)))
        store.executemany("INSERT INTO design VALUES (NULL, ?, ?)", ((t.label, t.key) for t in design.trials))
        rows = ((key, each.name, each.problem, _json(each.to_dict())) for key, each in instances.items())
        store.executemany("INSERT OR IGNORE INTO instances VALUES (?, ?, ?, ?)", rows)
    done = {key for (key,) in store.execute("SELECT key FROM trials WHERE status != 'error'")}
    return list({trial.key: trial for trial in design.trials if trial.key not in done}.values())


def enter_result(store: sqlite3.Connection, trial: Trial, result: dict[str, Any], provenance: dict[str, Any]) -> None:
    row = {
        **trial.settings.model_dump(),
        **result,
        **{name: _json(result[name]) for name in ("trace", "breakdown", "solution")},
        "key": trial.key,
        "instance": trial.instance_key,
        "params": _json(trial.params),
        "provenance": _json(provenance),
    }
    with store:
        store.execute(f"INSERT OR REPLACE INTO trials ({', '.join(row)}) VALUES (:{', :'.join(row)})", row)


def read_contents(folder: Path) -> Contents:
    import pandas as pd

    with opened(folder) as store:
        name, skipped = store.execute("SELECT name, skipped FROM study").fetchone() or (folder.name, "[]")
        (planned,) = store.execute("SELECT count(*) FROM design").fetchone()
        rows = store.execute(FINISHED).fetchall()
    trials = pd.DataFrame(rows, columns=[*COLUMNS, "trace", "provenance", "method_name", "params"])
    types = dict.fromkeys(["objective", "bound", "gap", "seconds", "time_limit"], "float64")
    types |= dict.fromkeys(["evaluations", "max_evaluations"], "Int64")
    return Contents(name, planned, json.loads(skipped), trials.astype(types))


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), default=repr)

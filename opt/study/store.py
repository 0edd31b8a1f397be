"""A study's SQLite file, from which every table and report is made."""

import json
import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import filelock
import numpy as np

from instances.errors import InputError
from opt.core.lookup import PROBLEMS
from opt.core.result import Result
from opt.study.design import Design, Trial

if TYPE_CHECKING:
    from pandas import DataFrame

FILE_NAME = "study.sqlite"
FORMAT = 3
WAITING_SECONDS = 300  # for a report that is being read from the file

COLUMNS = ["instance", "method", "seed", "status", "objective", "bound", "gap", "seconds"]
COLUMNS += ["evaluations", "problem", "time_limit", "max_evaluations", "message"]

# `design` is the study as last run. `trials` only grows: one that the design no longer lists stays, for when it does.
# The tables at [n] take a store from format n to format n + 1.
STEPS = [
    [
        "study (name TEXT NOT NULL, skipped TEXT NOT NULL)",
        "instances (key TEXT PRIMARY KEY, name TEXT NOT NULL, problem TEXT NOT NULL, content TEXT NOT NULL)",
        "design (position INTEGER PRIMARY KEY, label TEXT NOT NULL, trial TEXT NOT NULL)",
        """trials (
            key TEXT PRIMARY KEY, instance TEXT NOT NULL REFERENCES instances, method TEXT NOT NULL,
            params TEXT NOT NULL, seed INTEGER NOT NULL, time_limit REAL, max_evaluations INTEGER,
            status TEXT NOT NULL, objective REAL, bound REAL, gap REAL, seconds REAL, evaluations INTEGER,
            message TEXT NOT NULL, trace TEXT NOT NULL, provenance TEXT NOT NULL,
            breakdown TEXT NOT NULL, solution TEXT NOT NULL
        )""",
    ],
    ["layout (name TEXT PRIMARY KEY, value TEXT NOT NULL)"],
    ["details (trial TEXT PRIMARY KEY, value TEXT NOT NULL)"],  # a JSON object with the result's LATER_FIELDS
]
FINISHED = """
SELECT instances.name, design.label, seed, status, objective, bound, gap, seconds, evaluations, problem, time_limit,
       max_evaluations, message, method, params, trials.key, instances.key, json_extract(breakdown, '$.statistics'),
       json_remove(provenance, '$.finished', '$.log'),
       coalesce(json_extract(details.value, '$.bound_kind'), CASE WHEN bound IS NOT NULL THEN 'proved' END), trace
FROM design JOIN trials ON trials.key = design.trial JOIN instances ON instances.key = trials.instance
     LEFT JOIN details ON details.trial = trials.key
ORDER BY position
"""
DETAILS = ["method_name", "params", "key", "instance_key", "statistics", "provenance", "bound_kind", "trace"]
LATER_FIELDS = ["bound_kind"]


class StoreError(Exception):
    """The store could not be written to in the middle of a study, as on a full disk."""


@dataclass(frozen=True)
class Contents:
    folder: Path
    name: str
    planned: int  # trials, finished or not
    skipped: list[str]
    layout: dict[str, Any]  # see `_layout`; format 1 has none
    trials: "DataFrame"  # COLUMNS and DETAILS. A trace is an array of seconds, objective and bound, with NaN for none

    def sense(self, problem: str) -> int:
        """Older stores hold built-in problems alone."""
        return self.layout.get("senses", {}).get(problem) or PROBLEMS[problem].sense

    def stored(self, table: str, column: str, key: str) -> Any:
        """What is too large to read for every trial: a solution, a breakdown, or an instance's content."""
        with _reading(self.folder) as store:
            return json.loads(store.execute(f"SELECT {column} FROM {table} WHERE key = ?", (key,)).fetchone()[0])

    def instances(self) -> Iterator[tuple[str, Any]]:
        """The name and content of each that has a finished trial."""
        wanted = set(self.trials["instance_key"])
        with _reading(self.folder) as store:
            for key in wanted:
                name, content = store.execute("SELECT name, content FROM instances WHERE key = ?", (key,)).fetchone()
                yield name, json.loads(content)


@dataclass(frozen=True)
class Writer:
    store: sqlite3.Connection

    def begin(self, design: Design) -> list[Trial]:
        """Make `design` the folder's study, and return the trials that it still needs. An error is tried again."""
        store, instances = self.store, {trial.instance_key: trial.instance for trial in design.trials}
        with store:
            for table in ("study", "design", "layout"):
                store.execute(f"DELETE FROM {table}")
            store.execute("INSERT INTO study VALUES (?, ?)", (design.request.name, _json(design.skipped)))
            store.executemany("INSERT INTO layout VALUES (?, ?)", ((k, _json(v)) for k, v in _layout(design).items()))
            store.executemany("INSERT INTO design VALUES (NULL, ?, ?)", ((t.label, t.key) for t in design.trials))
            rows = ((key, each.name, each.problem, _json(each.to_dict())) for key, each in instances.items())
            store.executemany("INSERT OR IGNORE INTO instances VALUES (?, ?, ?, ?)", rows)
        return _lacking(store, design)

    def add(self, trial: Trial, result: Result, provenance: dict[str, Any]) -> None:
        fields = result.to_dict()
        row = {
            **trial.settings.model_dump(),
            **{name: value for name, value in fields.items() if name not in LATER_FIELDS},
            **{name: _json(fields[name]) for name in ("trace", "breakdown", "solution")},
            "key": trial.key,
            "instance": trial.instance_key,
            "message": result.message.encode(errors="replace").decode(),
            "params": _json(trial.params),
            "provenance": _json(provenance),
        }
        with self.store:
            self.store.execute(f"INSERT OR REPLACE INTO trials ({', '.join(row)}) VALUES (:{', :'.join(row)})", row)
            details = _json({name: fields[name] for name in LATER_FIELDS})
            self.store.execute("INSERT OR REPLACE INTO details VALUES (?, ?)", (trial.key, details))


@contextmanager
def writing(folder: Path) -> Iterator[Writer]:
    """The system lets go of the lock when its holder ends, however that happens."""
    path = folder / FILE_NAME
    with _unusable(path):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock = filelock.FileLock(folder / ".lock", blocking=False).acquire()
        except filelock.Timeout:
            raise InputError(f"{folder}: another study is running in this folder") from None
    with lock, closing(_connect(path, "rwc")) as store:
        try:
            yield Writer(store)
        except (sqlite3.Error, OSError) as error:
            raise StoreError(f"{path} cannot be written: {error}.") from None


def lacking(folder: Path, design: Design) -> list[Trial]:
    """As `Writer.begin`, but changing nothing."""
    if not (folder / FILE_NAME).is_file():
        return design.trials
    with _reading(folder) as store:
        return _lacking(store, design)


def read_contents(folder: Path) -> Contents:
    import pandas as pd

    with _reading(folder) as store:
        store.execute("BEGIN")  # one view of a study that may be running
        name, skipped = store.execute("SELECT name, skipped FROM study").fetchone() or (folder.name, "[]")
        (planned,) = store.execute("SELECT count(*) FROM design").fetchone()
        layout = {key: json.loads(value) for key, value in store.execute("SELECT * FROM layout")}
        rows = [(*row, _trace(trace)) for *row, trace in store.execute(FINISHED)]
    types = dict.fromkeys(["objective", "bound", "gap", "seconds", "time_limit"], "float64")
    types |= dict.fromkeys(["evaluations", "max_evaluations"], "Int64")
    trials = pd.DataFrame(rows, columns=[*COLUMNS, *DETAILS]).astype(types)
    return Contents(folder, name, planned, json.loads(skipped), layout, trials)


def _layout(design: Design) -> dict[str, Any]:
    """How the report arranges the trials. `partial` has the methods that run on only some of a problem's instances."""
    instances = Counter(case.instance.problem for case in design.cases)
    met = Counter(
        (problem, label) for problem, label, _ in {(t.instance.problem, t.label, t.instance_key) for t in design.trials}
    )
    return {
        "groups": {case.instance.name: case.group for case in design.cases},
        "factors": {case.instance.name: case.factors for case in design.cases},
        "senses": {problem: PROBLEMS[problem].sense for problem in instances},  # so that a report needs no plugin
        "reversed": [  # the instances whose sense is not their problem's
            each.name
            for each, *_ in design.cases
            if PROBLEMS[each.problem].sense_of(each) != PROBLEMS[each.problem].sense
        ],
        "published": {name: entry._asdict() for name, entry in design.published.items()},
        "paper_tables": design.request.paper_tables,
        "partial": sorted(pair for pair, count in met.items() if count < instances[pair[0]]),
    }


def _lacking(store: sqlite3.Connection, design: Design) -> list[Trial]:
    done = {key for (key,) in store.execute("SELECT key FROM trials WHERE status != 'error'")}
    return [trial for trial in design.trials if trial.key not in done]


@contextmanager
def _reading(folder: Path) -> Iterator[sqlite3.Connection]:
    if not (folder / FILE_NAME).is_file():
        raise InputError(f"{folder}: is not a study folder, since it has no {FILE_NAME}")
    with _unusable(folder / FILE_NAME), closing(_connect(folder / FILE_NAME, "rw")) as store:
        yield store


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    """A writer migrates an earlier format. A reader leaves the file as it is, and gets temporary tables instead."""
    with _unusable(path):
        store = sqlite3.connect(f"{path.resolve().as_uri()}?mode={mode}", timeout=WAITING_SECONDS, uri=True)
        (version,) = store.execute("PRAGMA user_version").fetchone()
        if version > FORMAT or (version < 1 and store.execute("SELECT 1 FROM sqlite_master").fetchone()):
            store.close()
            raise InputError(f"{path}: this lotbench reads study formats 1 to {FORMAT}, not {version}")
        writes = mode == "rwc"
        script = [f"CREATE {'' if writes else 'TEMP'} TABLE {table}" for step in STEPS[version:] for table in step]
        if script:
            store.executescript(";".join(["BEGIN", *script, *[f"PRAGMA user_version = {FORMAT}"] * writes, "COMMIT"]))
        return store


@contextmanager
def _unusable(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        raise InputError(f"{path}: cannot be used: {error}") from None


def _trace(stored: str) -> np.ndarray:
    return np.array([(p["seconds"], p["objective"], p["bound"]) for p in json.loads(stored)], float).reshape(-1, 3)


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), default=lambda odd: getattr(odd, "__name__", None) or repr(odd))

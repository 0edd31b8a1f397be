"""Which of a study's trials its store already answers, and why each of the others is due.

A trial's key covers users' files byte by byte. So that an edit need not discard it, its provenance also has its
`question`, which leaves that code out, and the code's `version`, which leaves out comments and docstrings.
"""

import glob
import itertools
import json
import sqlite3
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from instances.errors import InputError, unknown
from opt.core.lookup import problem_of
from opt.study.design import Design, Trial, digest, identity_of_all
from opt.study.package import FOLDER
from opt.study.paths import portable
from opt.study.shards import WHOLE, Shard
from opt.study.shipping import origin_in
from opt.study.suspects import WHY_SUSPECT, suspect_keys
from opt.system.sources import Source, read_file

NEW, ERROR, ASKED = "not run yet", "ended in an error", "asked for by --rerun"
EDITED = {"method": "the method's code has changed", "problem": "the problem's code has changed"}

_STORED = """
SELECT key, status = 'error', json_type(details.value, '$.rescored') IS NOT NULL, formulations.value,
       json_extract(details.value, '$.sense'), json_remove(provenance, '$.log')
FROM trials LEFT JOIN details ON details.trial = key LEFT JOIN formulations ON formulations.trial = key
ORDER BY key IN (SELECT trial FROM design) DESC, trials.rowid DESC
"""
_LISTED = """
SELECT label, name, seed, instance
FROM design JOIN trials ON trial = trials.key JOIN instances ON instance = instances.key
"""


class Wishes(NamedTuple):
    """The user's, for one run."""

    shard: Shard = WHOLE
    keep: bool = False  # the stored trials, although their code has changed
    rerun: Collection[str] = ()  # labels


NO_WISHES = Wishes()


class Stored(NamedTuple):
    key: str
    is_error: bool
    is_rescored: bool
    model: str | None
    sense: int | None
    marks: dict[str, Any]  # its provenance


@dataclass
class Plan:
    trials: dict[int, Trial]  # by place in the whole study. One that is reused has the stored trial's key
    due: dict[str, tuple[Trial, str]] = field(default_factory=dict)  # by key, each with the reason
    kept: int = 0  # by the user's wish
    marks: dict[str, dict[str, Any]] = field(default_factory=dict)  # by key: changes to a stored trial's provenance
    dropped: list[str] = field(default_factory=list)  # keys


def marks_of(trial: Trial) -> dict[str, Any]:
    """A label may hold a path of this machine."""
    return {"question": trial.question, "version": trial.version, "label": digest(trial.label)[:16]}


def plan_for(design: Design, store: sqlite3.Connection | None, folder: Path, wishes: Wishes = NO_WISHES) -> Plan:
    """Nothing is written."""
    plan, again = Plan(wishes.shard.trials(design)), _labels(design, wishes.rerun)
    stored = {
        row[0]: Stored._make([*row[:-1], json.loads(row[-1])]) for row in (store.execute(_STORED) if store else ())
    }
    if any("question" not in each.marks for each in stored.values()):
        _mark_released(plan, stored, design, folder)
    answers: dict[str | None, list[Stored]] = defaultdict(list)
    for each in stored.values():
        answers[each.marks.get("question")].append(each)
    listed = {tuple(place): key for *place, key in (store.execute(_LISTED) if store else ())}
    suspects = suspect_keys(store) if store else set()
    labels, settled = portable(trial.label for trial in design.trials), dict[str, Trial]()

    for trial in sorted(plan.trials.values(), key=lambda trial: trial.label not in again):
        if trial.key in settled:  # the same trial, under another label
            continue
        marks, exact = marks_of(trial), stored.get(trial.key)
        sound = [each for each in answers[trial.question] if not each.is_error]
        same = [each for each in sound if each.marks["version"] == trial.version]
        edited = [each for each in sound if each.marks.get("label") == marks["label"]]
        if exact and not exact.is_error and not _is_scored_otherwise(exact, trial):
            same, marks = [exact, *same], marks | ({} if exact.is_rescored else {"kept": None})
        elif not same and edited and wishes.keep and trial.label not in again and _has_sense_of(edited[0], trial):
            same, marks, plan.kept = edited, marks | {"kept": True}, plan.kept + 1
        is_suspect = bool(same) and same[0].key in suspects
        if same and trial.label not in again and not is_suspect:
            settled[trial.key] = replace(trial, key=same[0].key, model=trial.model and (same[0].model or trial.model))
            if any(same[0].marks.get(name) != value for name, value in marks.items()):
                plan.marks[same[0].key] = marks
            continue
        before = listed.get((labels[trial.label], trial.instance.name, trial.settings.seed))
        has_failed = not edited and any(each and each.is_error for each in (exact, *answers[trial.question]))
        reason = WHY_SUSPECT if is_suspect else ASKED
        if not same:
            reason = ERROR if has_failed else _reason(trial, edited, before)
        settled[trial.key], plan.due[trial.key] = trial, (trial, reason)
        plan.dropped += [each.key for each in same]
        if trial.label in again:  # or a later --keep would fill the gaps of an interrupted run with older code's trials
            plan.marks |= {each.key: plan.marks.get(each.key, {}) | {"label": None} for each in edited}
    plan.due = {trial.key: plan.due[trial.key] for trial in plan.trials.values() if trial.key in plan.due}
    plan.trials = {n: replace(t, key=settled[t.key].key, model=settled[t.key].model) for n, t in plan.trials.items()}
    return plan


def _is_scored_otherwise(stored: Stored, trial: Trial) -> bool:
    """It was scored again, and then the plugin was changed back."""
    return stored.is_rescored and stored.marks.get("version", {}).get("problem") != trial.version.get("problem")


def _has_sense_of(stored: Stored, trial: Trial) -> bool:
    return stored.sense in (None, problem_of(trial.instance).sense_of(trial.instance))


def _reason(trial: Trial, edited: list[Stored], instance_before: str | None) -> str:
    if edited:
        return ", and ".join(
            why for part, why in EDITED.items() if edited[0].marks["version"].get(part) != trial.version.get(part)
        )
    if instance_before:
        return (
            "the instance has changed" if instance_before != trial.instance_key else "the method or its limits differ"
        )
    return NEW


def _labels(design: Design, wanted: Collection[str]) -> set[str]:
    """As the study's file has them, or as its report does. That of a grid stands for all its points."""
    labels, found = portable(entrant.label for entrant in design.entrants), set()
    for word in wanted:
        own = {label for label, shown in labels.items() if word in (label, shown)}
        if not (own := own or {label for label, shown in labels.items() if shown.startswith(f"{word} (")}):
            raise InputError(f"--rerun: {unknown('method', word, labels.values())}")
        found |= own
    return found


def _mark_released(plan: Plan, stored: Mapping[str, Stored], design: Design, folder: Path) -> None:
    """Format 3 was released without these marks, but with a copy of the code, from which its keys can be made again."""
    memory = {"memory_limit": design.request.memory_limit} if design.request.memory_limit else {}
    copies: dict[tuple[str, str], list[tuple[str, list[str], dict[str, str]]]] = {}
    for trial in plan.trials.values():
        if (kind := (trial.label, trial.instance.problem)) not in copies:
            copies[kind] = list(_copied(trial, design, folder))
        limits, seed = trial.settings.model_dump(exclude={"seed"}) | memory, trial.settings.seed
        for identity, plugin, version in copies[kind]:
            found = stored.get(digest([trial.instance_key, identity, trial.params, limits, seed, *plugin]))
            if found and "question" not in found.marks:
                now = version | found.marks.get("version", {})  # which `rescore` may have begun
                plan.marks[found.key] = marks_of(trial) | {"version": now, "kept": now != version or None}
                found.marks.update(plan.marks[found.key])


def _copied(trial: Trial, design: Design, folder: Path) -> Iterator[tuple[str, list[str], dict[str, str]]]:
    """For each copy of its files, their parts of its key, and their version. They are read, and never run."""

    def copies(code: Any) -> list[Any]:
        if not isinstance(code, Source):
            return [code]
        return [read_file(path, code.function) for path in folder.glob(f"{FOLDER}/code*/{glob.escape(code.path.name)}")]

    origin = design.origins[trial.instance.problem]
    for cargo, *parts in itertools.product(*map(copies, [origin.cargo, trial.method, *trial.code.values()])):
        then = origin_in(cargo) if isinstance(cargo, Source) else origin
        identity, version = identity_of_all(parts)
        yield identity, [digest(then.identity)] * bool(then.identity), {"method": version} | then.version

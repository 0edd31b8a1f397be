"""What a study asks for, validated whole and laid out as trials before any of them runs."""

import glob
import hashlib
import json
import tomllib
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from instances.base import Instance
from instances.errors import InputError, choose, located
from instances.records import Name, Record, Seed, require_distinct
from opt.disk import read_text
from opt.files import load
from opt.ledger import Budget, Settings
from opt.methods.custom import Function, split_reference
from opt.solving import choose_method
from opt.table import EXAMPLES, PROBLEMS, Sample

BUNDLED = {path.stem: path for path in sorted((Path(__file__).parent / "bundled").glob("*.toml"))}


class Entry(Record):
    """A method as a study lists it."""

    name: Any
    label: Name | None = None
    params: dict[str, Any] = Field(default_factory=dict)


class Request(Budget):
    """A study file, or the arguments of `compare`."""

    name: Name = "study"
    seeds: tuple[Seed, ...] = Field(default=(1,), min_length=1)
    instances: tuple[Any, ...] = Field(min_length=1)
    methods: tuple[Entry, ...] = Field(min_length=1)

    @field_validator("methods", mode="before")
    @classmethod
    def _bare_names(cls, methods: Any) -> Any:
        if not isinstance(methods, list | tuple):
            return methods
        return [method if isinstance(method, Mapping) else {"name": method} for method in methods]


@dataclass(frozen=True)
class Trial:
    instance: Instance
    instance_key: str
    label: str
    method: str | Function
    params: Mapping[str, Any]
    settings: Settings
    key: str  # of all that decides the result, so a stored trial is reused only for the same question


@dataclass(frozen=True)
class Design:
    name: str
    trials: list[Trial] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # why a method does not run on a problem


def read_design(source: str, changes: Mapping[str, object], **loading: Any) -> Design:
    """From a TOML file or a bundled name. `changes` replaces fields of the study, and `loading` goes to `load`."""
    path = Path(source)
    if not path.is_file() and not path.suffix:
        path = choose("bundled study", source, BUNDLED)
    with located(source):
        try:
            data = tomllib.loads(read_text(path))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}") from None
        return lay_out(Request.parse({"name": path.stem, **data, **changes}), path.parent, **loading)


def lay_out(request: Request, folder: Path, **loading: Any) -> Design:
    instances = [instance for source in request.instances for instance in _instances(source, folder, loading)]
    require_distinct("instance names", (instance.name for instance in instances))
    require_distinct("seeds", request.seeds)
    design, problems = Design(request.name), list(dict.fromkeys(instance.problem for instance in instances))
    entrants = [_entrant(entry, folder, problems, request, design.skipped) for entry in request.methods]
    require_distinct("method labels", (entrant.label for entrant in entrants))

    budget = {"time_limit": request.time_limit, "max_evaluations": request.max_evaluations}
    for instance in instances:
        instance_key = _digest(instance.to_dict())
        for entrant in entrants:
            for seed in request.seeds if instance.problem in entrant.problems else ():
                key = _digest([instance_key, entrant.identity, entrant.params, budget, seed])
                settings = Settings.parse({**budget, "seed": seed})
                design.trials.append(
                    Trial(instance, instance_key, entrant.label, entrant.method, entrant.params, settings, key)
                )
    return design


def _instances(source: Any, folder: Path, loading: Mapping[str, Any]) -> Iterator[Instance]:
    if isinstance(source, Mapping) and "problem" not in source:
        with located("instances"):
            sources: list[Any] = Sample.parse(source).instances()
    elif isinstance(source, str) and (source not in EXAMPLES or (folder / source).exists()):
        matches = [source] if (folder / source).exists() else sorted(glob.glob(source, root_dir=folder, recursive=True))
        if not matches and glob.has_magic(source):
            raise InputError(f'instances: no file matches "{source}"')
        sources = [folder / match for match in matches or [source]]
    else:
        sources = [source]
    return (load(one, **loading) for one in sources)


@dataclass(frozen=True)
class _Entrant:
    label: str
    method: str | Function
    params: Mapping[str, Any]
    identity: str
    problems: list[str]


def _entrant(entry: Entry, folder: Path, problems: list[str], budget: Budget, skipped: list[str]) -> _Entrant:
    """A method that fits none of the study's problems is a mistake. One that fits some is skipped on the others."""
    method = entry.name
    reference = split_reference(method) if isinstance(method, str) else None
    if reference:
        method = f"{(folder / reference[0]).resolve()}:{reference[1]}"
    fits, refusals = {}, {}
    for problem in problems:
        try:
            fits[problem] = choose_method(PROBLEMS[problem], method, entry.params, budget)
        except InputError as error:
            refusals[problem] = error
    if not fits:
        raise InputError(f"methods: {refusals[problems[0]]}")
    label = entry.label or (entry.name if reference else next(iter(fits.values())).name)
    for problem, refusal in refusals.items():
        reason = refusal if method in PROBLEMS[problem].methods() else "it is not one of that problem's methods"
        skipped.append(f"{label} is skipped on {problem}: {reason}")

    if reference:
        identity = _digest([(folder / reference[0]).read_bytes().hex(), reference[1]])
    else:  # there is no telling whether a function has changed, so its trials are never reused
        identity = uuid.uuid4().hex if callable(method) else method
    return _Entrant(label, method, entry.params, identity, list(fits))


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=repr).encode()).hexdigest()

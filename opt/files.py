"""Instances, solutions and results, to and from files."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from instances.base import Instance, Solution
from instances.errors import InputError, choose, located, shown, unknown
from instances.overrides import overridden
from opt.disk import format_json, parse_json, read_text, require_writable, write_text
from opt.result import Result
from opt.table import EXAMPLES, PROBLEMS, problem_of

PathLike = str | os.PathLike[str]
InstanceSource = Instance | Mapping[str, Any] | PathLike
SolutionSource = Solution | Result | Mapping[str, Any] | PathLike

log = logging.getLogger("lotbench")


def load(
    source: InstanceSource, *, problem: str | None = None, overrides: Mapping[str, object] | None = None
) -> Instance:
    """An instance from a file, a bundled name such as "cyclic/illustrative-1", or a dict in the file format.

    `problem` is for data that does not say. `overrides` changes fields by path: {"demanders.D1.quantity": 3}.
    """
    if isinstance(source, str | os.PathLike):
        with located(os.fspath(source)):
            return _instance(_read_instance(Path(source)), problem, overrides)
    if isinstance(source, Instance) and not (problem or overrides):
        return source
    return _instance(source.to_dict() if isinstance(source, Instance) else source, problem, overrides)


def _read_instance(path: Path) -> Any:
    if not os.path.exists(path):
        if path.as_posix() in EXAMPLES:
            return EXAMPLES[path.as_posix()].to_dict()
        if not path.suffix:
            raise InputError(f"no such file, and an {unknown('bundled instance', path.as_posix(), EXAMPLES)}")
    text, defaults = read_text(path), {"name": path.stem}
    for problem in PROBLEMS.values():
        if (own := problem.file_formats.get(path.suffix.lower())) and not text.lstrip().startswith("{"):
            return defaults | {"problem": problem.name} | own.read(text)
    data = parse_json(text)
    return defaults | data if isinstance(data, dict) else data


def _instance(data: object, problem: str | None, overrides: Mapping[str, object] | None) -> Instance:
    if not isinstance(data, Mapping):
        raise InputError(f"an instance should be an object with named fields, not {shown(data)}")
    name = data.get("problem", problem)
    if name is None:
        raise InputError(
            f'does not say which problem it is. Add a "problem" field or --problem: {", ".join(PROBLEMS)}.'
        )
    if problem not in (None, name):
        raise InputError(f"is an instance of {shown(name)}, not of {shown(problem)}")
    kind = choose("problem", name, PROBLEMS).instance_type
    return kind.parse(overridden(kind, data, overrides) if overrides else data)


def load_solution(instance: Instance, source: SolutionSource) -> Solution:
    """A solution of `instance`, from itself, a result that holds it, or the file of either."""
    if isinstance(source, str | os.PathLike):
        return _solution(instance, parse_json(read_text(Path(source))))
    return _solution(instance, source)


def _solution(instance: Instance, data: object) -> Solution:
    if isinstance(data, Result):
        data = data.solution
    elif isinstance(data, Mapping):
        data = data.get("solution", data)
    if data is None:
        raise InputError("holds no solution")
    return problem_of(instance).solution_for(instance, data)


def save(item: Instance | Solution | Result, path: PathLike) -> None:
    """Write an instance, a solution or a result as JSON, or a cyclic instance in the paper's format (.txt)."""
    if not isinstance(item, Instance | Solution | Result):
        raise InputError(f"only an instance, a solution or a result can be saved, not {shown(item)}")
    path = Path(path)
    formats = problem_of(item).file_formats if isinstance(item, Instance) else {}
    require_writable(path, (".json", *formats))
    if isinstance(item, Instance) and (own := formats.get(path.suffix.lower())):
        text = own.write(item)
        kept, whole = type(item).parse({"name": item.name, **own.read(text)}).to_dict(), item.to_dict()
        write_text(path, text)
        if lost := [field for field in whole if whole[field] != kept.get(field)]:
            log.warning(f"{path}: this format cannot hold all of {', '.join(lost)}. Keep the JSON too.")
    else:
        write_text(path, format_json(item.to_dict()) + "\n")

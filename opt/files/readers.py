"""A benchmark's own files, through the `reader` of a user's problem."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from instances.base import Instance
from instances.errors import InputError, shown
from opt.core.lookup import BUILT_IN, PROBLEMS
from opt.core.problem import Problem
from opt.files import spreadsheets
from opt.files.native import is_native
from opt.system.disk import parse_json, read_text
from opt.system.foreign import CodeError, blaming, defined_at


def readers_of(path: Path, problem: str | None) -> list[Problem]:
    """The problems whose reader may take the file. One that is not named gets only what no format of ours claims."""
    if not path.is_file() or path.suffix.lower() in spreadsheets.WORKBOOKS:
        return []
    if problem is None and (is_native(path) or spreadsheets.is_spreadsheet(path) or path.suffix.lower() == ".json"):
        return []
    names = [name for name in (PROBLEMS if problem is None else [problem]) if name not in BUILT_IN and name in PROBLEMS]
    return [entry for name in names if (entry := PROBLEMS[name]).reader and not _is_our_json(path)]


def read_with(problem: Problem, path: Path) -> dict[str, Any]:
    """In the file format. Without a name of its own, it has the file's."""
    assert problem.reader
    with blaming("the reader", InputError):
        found = problem.reader(path)
    if isinstance(found, Instance):
        found = {key: value for key, value in found.to_dict().items() if key != "name" or key in found.model_fields_set}
    if not isinstance(found, Mapping):
        raise CodeError(f"the reader {defined_at(problem.reader)} should return an instance, not {shown(found)}")
    return {"name": path.stem, "problem": problem.name, **found}


def _is_our_json(path: Path) -> bool:
    with suppress(InputError):
        if path.suffix.lower() == ".json" and isinstance(data := parse_json(read_text(path)), dict):
            return isinstance(named := data.get("problem"), str) and named in PROBLEMS
    return False

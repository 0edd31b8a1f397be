"""Reading and writing text, with the operating system's errors put in plain words."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from instances.errors import InputError
from instances.records import require_distinct

LARGEST_FILE = 256 * 2**20


def read_text(path: Path) -> str:
    """UTF-8, UTF-16 or UTF-32. A Windows code page leaves no mark of which it is, so it is refused, not guessed."""
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(raw) > LARGEST_FILE:
        raise InputError(f"is larger than the limit of {LARGEST_FILE // 2**20} MiB")
    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")


def parse_json(text: str) -> Any:
    def fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        require_distinct("field names", (key for key, _ in pairs))
        return dict(pairs)

    try:
        return json.loads(text, object_pairs_hook=fields)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON ({error.msg})") from None
    except RecursionError:
        raise InputError("is nested too deeply") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("holds a number with too many digits") from None


def format_json(value: Any, indent: str = "") -> str:
    """JSON with a line for each row of a table, and for each item of a list of records."""
    is_record = isinstance(value, dict)
    items = value.values() if is_record else value if isinstance(value, list | tuple) else ()
    if not any(isinstance(item, dict | list | tuple) for item in items):
        return json.dumps(value, ensure_ascii=False, allow_nan=False)
    keys = [f"{format_json(key)}: " for key in value] if is_record else [""] * len(value)
    lines = ",\n".join(
        f"{indent}  {key}{format_json(item, indent + '  ')}" for key, item in zip(keys, items, strict=True)
    )
    opening, closing = "{}" if is_record else "[]"
    return f"{opening}\n{lines}\n{indent}{closing}"


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    draft = path.parent / f".{os.getpid()}-{path.name}"
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder, and a file name is needed")
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
        try:
            yield draft
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a draft to write to, which then replaces `path` whole or not at all."""
    with _draft_of(path) as draft:
        yield draft
        draft.replace(path)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def require_writable(path: Path, suffixes: tuple[str, ...]) -> None:
    """Fail before a long run, not after it."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name should end in {' or '.join(suffixes)}")
    with _draft_of(path):
        pass

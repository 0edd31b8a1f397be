"""The files of a user's code: reading them once, and importing just what was read, here or on another machine."""

import ast
import atexit
import functools
import hashlib
import importlib
import importlib.util
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from instances.errors import InputError, choose, located
from opt.system.foreign import described

_helpers: dict[str, object] = {}  # for each neighbouring module that has been imported, which version it was
_folders: list[str] = []  # those that we have put on the import path


@dataclass(frozen=True)
class Source:
    """The contents of a file and of the modules beside it that it imports, with the function that is wanted, if any."""

    path: Path
    function: str
    files: tuple[tuple[str, bytes], ...]  # relative to its folder; its own comes first

    @property
    def contents(self) -> list[str]:
        """All that decides what it does, wherever it lies."""
        return [self.files[0][1].hex(), self.function, *(content.hex() for _, content in self.files[1:])]

    def load(self) -> Callable[..., Any]:
        functions = {key: value for key, value in vars(self.module()).items() if callable(value)}
        with located(self.path):
            return choose("function", self.function, functions)

    def module(self) -> ModuleType:
        """It is imported under a name of its own, so that it may even be called heuristics.py."""
        alias = "lotbench_user_" + hashlib.sha256(repr((self.path, self.files)).encode()).hexdigest()[:16]
        with located(self.path):
            folder = _folder_with(self)
            _make_importable(folder, self)
            if alias not in sys.modules:
                _import(folder / self.files[0][0], self.files[0][1], alias)
        return sys.modules[alias]


def read_source(reference: str, folder: Path = Path()) -> Source | None:
    """From "file.py:function". The name of a built-in method gives None."""
    file, _, function = reference.rpartition(":")
    return read_file(folder / file, function) if file.endswith(".py") else None


def read_file(given: Path, function: str = "") -> Source:
    if not (path := given.resolve()).is_file():
        raise InputError(f"{given}: no such file")
    files, waiting = {}, [path]
    while waiting:
        if (name := (each := waiting.pop()).relative_to(path.parent).as_posix()) not in files:
            try:
                files[name] = each.read_bytes()
            except OSError as error:
                raise InputError(f"{each}: cannot be read: {error.strerror}") from None
            waiting += sorted(_neighbours(files[name], path.parent))
    return Source(path, function, tuple(files.items()))


def callers_import_path() -> list[str]:
    return [entry for entry in sys.path if entry not in _folders]


def _neighbours(code: bytes, folder: Path) -> Iterator[Path]:
    """The modules and packages in `folder` that import statements name, but for lotbench's own."""
    names = set()
    with suppress(SyntaxError, ValueError):  # which the import will report
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.Import):
                names |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.add(node.module.partition(".")[0])
    for name in names - {"opt", "instances", "formulations", "heuristics"}:
        yield from (folder / name).rglob("*.py")
        yield from folder.glob(f"{name}.py")


def _folder_with(source: Source) -> Path:
    """Its own folder, where its data files are, unless that is on another machine or has since been edited."""
    with suppress(OSError):
        if all((source.path.parent / name).read_bytes() == content for name, content in source.files):
            return source.path.parent
    return _copy_of(source.files)


@functools.cache
def _copy_of(files: tuple[tuple[str, bytes], ...]) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="lotbench-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, content in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def _make_importable(folder: Path, source: Source) -> None:
    """Our folders go last on the path, so that they shadow nothing. The latest leads: two may have a helper.py."""
    if _folders[:1] != [str(folder)]:
        sys.path[:] = callers_import_path()
        _folders[:] = [each for each in dict.fromkeys([str(folder), *_folders]) if each not in sys.path]
        sys.path += _folders
    for top in {Path(name).parts[0].removesuffix(".py") for name, _ in source.files[1:]}:
        version = folder, [file for file in source.files if Path(file[0]).parts[0].removesuffix(".py") == top]
        if _helpers.setdefault(top, version) != version:
            _helpers[top] = version
            for name in [name for name in sys.modules if name.partition(".")[0] == top]:
                del sys.modules[name]
            importlib.invalidate_caches()


def _import(path: Path, code: bytes, alias: str) -> None:
    spec = importlib.util.spec_from_file_location(alias, path, loader=SourceFileLoader(alias, str(path)))
    assert spec
    module = sys.modules[alias] = importlib.util.module_from_spec(spec)
    try:
        exec(compile(code, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[alias]
        raise InputError(f"importing it raised {described(error)}") from error

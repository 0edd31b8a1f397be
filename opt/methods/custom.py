"""A user's own method: a function `(instance, run)` that returns a solution."""

import hashlib
import importlib.util
import sys
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from numpy.random import Generator
from pydantic import ConfigDict, model_validator

from instances.base import Solution
from instances.errors import InputError, choose, located
from instances.records import Params
from opt.ledger import Ledger, RefusedError
from opt.methods.base import Method
from opt.result import MethodError

Function = Callable[[Any, "Run"], Any]


class Run:
    """What a user's method is given beside the instance."""

    def __init__(self, ledger: Ledger, params: Mapping[str, Any]) -> None:
        self._ledger = ledger
        self.rng: Generator = ledger.rng
        self.params: Mapping[str, Any] = params
        self.start: Solution | None = ledger.solution

    def time_left(self) -> float:
        """Seconds until the limit. What is found after it does not count."""
        return self._ledger.time_left()

    def report(self, solution: Solution | Mapping[str, Any]) -> None:
        """Have a solution checked, and kept and traced if it is the best so far."""
        self._ledger.offer(solution)


class AnyParams(Params):
    model_config = ConfigDict(extra="allow")

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, data: Any) -> Any:
        return data


def custom(function: Function) -> Method:
    def run(ledger: Ledger, params: AnyParams) -> None:
        ledger.require_time_limit()
        try:
            solution = function(ledger.instance, Run(ledger, dict(params)))
        except RefusedError:
            raise
        except (Exception, SystemExit) as error:
            raise MethodError(f"The method raised {_described(error)}") from error
        if solution is not None:
            ledger.offer(solution)

    return Method("Your own method", AnyParams, run)


def split_reference(reference: str) -> tuple[Path, str] | None:
    """The two parts of "file.py:function", or None for the name of a built-in method."""
    file, _, name = reference.rpartition(":")
    return (Path(file), name) if file.endswith(".py") else None


def load_function(path: Path, name: str) -> Function:
    """The file is imported under a name of its own, so that it may even be called heuristics.py."""
    with located(path):
        if not path.is_file():
            raise InputError("no such file")
        alias = "lotbench_user_" + hashlib.sha256(bytes(path.resolve()) + path.read_bytes()).hexdigest()[:16]
        if alias not in sys.modules:
            _import(path, alias)
        functions = {key: value for key, value in vars(sys.modules[alias]).items() if callable(value)}
        return choose("function", name, functions)


def _import(path: Path, alias: str) -> None:
    spec = importlib.util.spec_from_file_location(alias, path)
    assert spec
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # for the file's own imports; last, so that it shadows nothing
    module = sys.modules[alias] = importlib.util.module_from_spec(spec)
    try:
        # Compiled afresh: a .pyc would hide an edit that kept the size and was made within the second.
        exec(compile(path.read_bytes(), path.resolve(), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[alias]
        raise InputError(f"importing it raised {_described(error)}") from error


def _described(error: BaseException) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = "" if frame.filename == __file__ else f" ({Path(frame.filename).name}, line {frame.lineno})"
    return f"{type(error).__name__}: {error}{place}"

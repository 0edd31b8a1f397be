"""A user's cost as a function that compiled loops can call, whether or not numba can compile it.

A loop is compiled for the cost's signature and not for the cost itself, so it is cached, and serves any like it.
"""

import functools
import itertools
import math
import re
import warnings
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaWarning

from formulations.kernel import cached
from heuristics.encoded.space import Point

_uncompiled = weakref.WeakValueDictionary[int, "Cost"]()
_numbers = itertools.count()


class Cost:
    """A loop calls `function(x, data)`. `fault` says why that goes through Python, if it does."""

    def __init__(self, given: Callable[..., Any], data: Any, x: Point) -> None:
        self.given, self.given_data = given, data
        self.failure: BaseException | None = None
        self.fault: str | None = None
        try:
            self.function, self.data = _compiled(given, numba.typeof(x), _type_of(data)), data
        except Exception as error:  # numba raises many kinds
            self.fault, self.data = _cause(error), next(_numbers)
            self.function, _uncompiled[self.data] = _compiled(_through_python, numba.typeof(x), numba.int64), self

    def require_indices(self, x: Point) -> None:
        """Compiled code reads beyond an array in silence, so the first call is made in Python, which refuses."""
        try:
            self._in_python(x, "ignore")
        except Exception as error:
            if isinstance(error, IndexError):
                raise

    def raise_again(self, x: Point) -> None:
        """What it has just raised on `x`, but with the traceback that compiled code does not give."""
        if self.failure:
            raise self.failure from None
        self._in_python(x, "raise")

    def _in_python(self, x: Point, on_division: Any) -> None:
        with np.errstate(all="ignore", divide=on_division):
            getattr(self.given, "py_func", self.given)(x.copy(), self.given_data)

    def loop(self, advance: Callable[..., None], *state: Any) -> Callable[..., None]:
        """`advance`, compiled for this cost and for the types of `state`, which are its arguments after the data."""
        (signature,) = self.function.nopython_signatures
        types = numba.types.FunctionType(signature), signature.args[1], *map(numba.typeof, state)
        return functools.partial(_loop(advance, types, _is_plain(self.data)), self.function, self.data)


@functools.cache
def _loop(advance: Callable[..., None], types: tuple[Any, ...], is_plain: bool) -> Callable[..., None]:
    """The cache could not be read again if it named a class of the user's."""
    compiler = numba.njit(nogil=True, _nrt=False, error_model="numpy", no_cfunc_wrapper=True)(advance)
    return (cached(compiler) if is_plain else compiler).compile(types)


@functools.lru_cache(maxsize=64)
def _compiled(function: Any, *arguments: Any) -> Any:
    """A function that the user has compiled already keeps its options."""
    options = {key: value for key, value in getattr(function, "targetoptions", {}).items() if key != "nopython"}
    with warnings.catch_warnings(action="ignore", category=NumbaWarning):
        return numba.njit(numba.float64(*arguments), **options)(getattr(function, "py_func", function))


def _type_of(data: Any) -> Any:
    if isinstance(data, tuple):
        for part in data:
            _type_of(part)
    elif not (data is None or isinstance(data, np.ndarray | np.generic | int | float)):
        raise TypeError(f"its data should be arrays and numbers, alone or in a tuple, and has a {type(data).__name__}")
    return numba.typeof(data)


def _is_plain(data: Any) -> bool:
    return not isinstance(data, tuple) or (type(data) is tuple and all(map(_is_plain, data)))


def _through_python(x: Point, number: int) -> float:
    with numba.objmode(value="float64", has_failed="boolean"):
        value, has_failed = _called(x, number)
    if has_failed:
        raise ValueError("the cost failed")
    return value


def _called(x: Point, number: int) -> tuple[float, bool]:
    """An exception is kept whole, with its traceback, which it would lose on its way through compiled code."""
    cost = _uncompiled[number]
    try:
        return float(cost.given(x.copy(), cost.given_data)), False
    except (Exception, SystemExit) as error:
        cost.failure = error
        return math.nan, True


def _cause(error: Exception) -> str:
    """The first line that says something, and the innermost place, out of numba's page of text."""
    text = re.sub(r"\x1b\[\d+m", "", str(error))
    lines = (line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in "))
    cause = " ".join(itertools.islice(lines, 2)) if "No implementation" in text else next(lines, type(error).__name__)
    if "readonly array" in text and "setitem" in text:
        cause = "it changes x, which it should copy first"
    elif helper := re.search(r"Untyped global name '(\w+)'.*<class 'function'>", text):
        cause = f"it calls {helper[1]}, which needs @numba.njit"
    place = re.search(r'File "([^"]+)", line (\d+)', text)
    return cause[:200].rstrip(".:") + (f" ({Path(place[1]).name}, line {place[2]})" if place else "")

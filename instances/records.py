"""Frozen, validated records: the base of every instance, solution and set of parameters."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SkipValidation,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from instances.errors import InputError, shown, unknown

LARGEST_EXACT = 2**53  # beyond this a float skips whole numbers


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)


def _number(value: Any) -> Any:
    # Text is refused, not parsed: "1.000" is one to some people and a thousand to others.
    if not _is_number(value):
        raise ValueError(f"should be a number, not {shown(value)}")
    return value.item() if isinstance(value, np.generic) else value


def _name(text: str) -> str:
    if not text.strip() or any(unicodedata.category(character) in ("Cc", "Cs") for character in text):
        raise ValueError(f"should be one line of visible text, not {shown(text)}")
    return text


def _matrix(rows: Any) -> tuple[tuple[float, ...], ...]:
    if isinstance(rows, np.ndarray) and rows.ndim == 2 and rows.dtype.kind == "i":
        return tuple(map(tuple, rows.tolist()))  # the fast path, for the answers of our own methods
    sequence = list | tuple | np.ndarray
    if not isinstance(rows, sequence) or not all(isinstance(row, sequence) for row in rows):
        raise ValueError(f"should be a list of rows, each a list of numbers, not {shown(rows)}")
    for r, row in enumerate(rows, 1):
        for c, cell in enumerate(row, 1):
            if not (_is_number(cell) and abs(cell) <= LARGEST_EXACT):
                raise ValueError(f"row {r}, column {c} should be a finite number within 2^53, not {shown(cell)}")
    return tuple(tuple(map(_number, row)) for row in rows)


Whole = Annotated[int, BeforeValidator(_number)]
Real = Annotated[float, BeforeValidator(_number)]
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]
Name = Annotated[str, AfterValidator(_name)]
Matrix = Annotated[tuple[tuple[float, ...], ...], SkipValidation, BeforeValidator(_matrix)]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    field_kind: ClassVar[str] = "field"

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, data: Any) -> Any:
        for key in data if isinstance(data, Mapping) else ():
            if key not in cls.model_fields:
                raise unknown(cls.field_kind, key, cls.model_fields)
        return data

    @classmethod
    def parse(cls, data: object) -> Self:
        """Validate plain data, or raise one `InputError` about its first fault."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            fault = error.errors()[0]
            place = _place(data, fault["loc"])
            raise InputError(f"{place}: {_cause(fault)}" if place else _cause(fault)) from None


class Params(Record):
    """The parameters of a method or a generator."""

    field_kind: ClassVar[str] = "parameter"


def _place(data: Any, path: tuple[int | str, ...]) -> str:
    """The path as `--set` spells it: a list's items go by name, or else by their number from 1."""
    steps = []
    for step in path:
        try:
            data = data[step]
        except (LookupError, TypeError):
            data = None
        if isinstance(step, int):
            name = data.get("name") if isinstance(data, Mapping) else None
            step = name if isinstance(name, str) and name.strip() and name.isprintable() else step + 1
        steps.append(str(step))
    return ".".join(steps)


def _cause(fault: ErrorDetails) -> str:
    match fault["type"]:
        case "value_error":
            return str(fault["ctx"]["error"])
        case "missing":
            return "this field is missing"
        case "too_short":
            return "should not be empty"
        case "tuple_type":
            expected = "should be a list"
        case "model_type" | "dict_type":
            expected = "should be an object with named fields"
        case "int_from_float":
            expected = "should be a whole number"
        case _:
            expected = fault["msg"].removeprefix("Input ")
    return f"{expected}, not {shown(fault['input'])}"


def numbered(items: Any, prefix: str) -> Any:
    """Name each unnamed item of a raw list after its position: D1, D2 and so on."""
    if not isinstance(items, list | tuple):
        return items
    return [
        {**item, "name": f"{prefix}{number}"} if isinstance(item, Mapping) and item.get("name") is None else item
        for number, item in enumerate(items, 1)
    ]


def require_distinct(place: str, values: Iterable[object]) -> None:
    for value, count in Counter(values).items():
        if count > 1:
            raise InputError(f"{place}: {shown(value)} is used {count} times; each must be different")

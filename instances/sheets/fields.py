"""How a record's fields lie in tables, worked out from its type."""

import functools
import types
import typing
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from instances.records import Record


class Column(NamedTuple):
    kind: Literal["text", "truth", "number"]
    takes_one: bool
    takes_list: bool


class Listing(NamedTuple):
    """A list of records, which has a table of its own."""

    table: str
    field: str
    kind: type[Record]
    owners: tuple["Listing", ...]  # the lists that it lies within, outermost first

    @property
    def item(self) -> str:
        """The column by which an inner table refers to one of its rows."""
        return self.table.removesuffix("s")


@functools.cache
def columns_of(kind: type[Record]) -> dict[str, Column]:
    """A record within it, and not in a list, gives columns such as outsourcing.cost."""
    columns = {}
    for name, field in kind.model_fields.items():
        options = list(_options(field.annotation))
        base = options[0][0]
        if not _is_record(base):
            style: Any = "truth" if base is bool else "number" if base in (int, float) else "text"
            columns[name] = Column(style, any(not many for _, many in options), any(many for _, many in options))
        elif not options[0][1]:
            columns |= {f"{name}.{inner}": column for inner, column in columns_of(base).items()}
    return dict(sorted(columns.items(), key=lambda item: item[0] != "name"))


def listings_of(kind: type[Record], owners: tuple[Listing, ...] = ()) -> Iterator[Listing]:
    """Each before those within it."""
    for name, field in kind.model_fields.items():
        base, many = next(_options(field.annotation))
        if many and _is_record(base):
            yield (listing := Listing((field.title or name), name, base, owners))
            yield from listings_of(base, (*owners, listing))


def _options(annotation: Any, many: bool = False) -> Iterator[tuple[Any, bool]]:
    """The plain types that it allows, each with whether it is in a list."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (typing.Annotated, tuple):
        yield from _options(arguments[0], many or origin is tuple)
    elif origin in (typing.Union, types.UnionType):
        yield from (
            option for argument in arguments if argument is not type(None) for option in _options(argument, many)
        )
    else:
        yield annotation, many


def _is_record(base: Any) -> bool:
    return isinstance(base, type) and issubclass(base, Record)

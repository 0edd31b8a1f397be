"""Any instance as tables, and back without loss: one for its settings, and one for each of its lists.

A list of numbers spreads over columns such as "demand: Jan". A row of an inner list names the rows that own it.
"""

import difflib
from collections.abc import Iterator, Mapping
from typing import Any

from instances.base import Instance
from instances.errors import InputError, shown, unknown
from instances.records import Record
from instances.sheets.cells import (
    Cell,
    Grid,
    Rows,
    Verbatim,
    key_of,
    looks_like_total,
    require_headings,
    require_no_total,
    require_once,
)
from instances.sheets.draft import Draft, Text, Truth
from instances.sheets.fields import Column, Listing, columns_of, listings_of
from instances.sheets.periods import in_order

SETTINGS = "settings"
FROM_ZERO = "lead_time_pmf"  # the one list that is not by period


def sheets_of(instance: Instance) -> dict[str, Rows]:
    """Optional fields get their blank cells too, so that the tables serve as a template."""
    values = {name: _value(instance, name) for name in columns_of(type(instance))}
    settings = [[name, *(value if isinstance(value, tuple) else [value])] for name, value in values.items()]
    tables: dict[str, Rows] = {SETTINGS: [["field", "value"], *settings]}
    for listing in listings_of(type(instance)):
        items = list(_items(instance, (*listing.owners, listing)))
        header: list[str] = [owner.item for owner in listing.owners]
        rows: list[list[Any]] = [list(owners) for owners, _ in items]
        for name in columns_of(listing.kind):
            own = [_value(item, name) for _, item in items]
            own = [Verbatim(value) if name == "name" and looks_like_total(value) else value for value in own]
            width = max((len(value) for value in own if isinstance(value, tuple)), default=0)
            has_one = any(not isinstance(value, tuple) for value in own)
            labels = range(width) if name == FROM_ZERO else instance.period_labels(width)[:width]
            header += [name] * has_one + [f"{name}: {label}" for label in labels]
            for row, value in zip(rows, own, strict=True):
                one, many = (None, value) if isinstance(value, tuple) else (value, ())
                row += [one] * has_one + [*many] + [None] * (width - len(many))
        tables[listing.table] = [header, *rows]
    return tables


def _value(record: Record | None, path: str) -> Any:
    value: Any = record
    for name in path.split("."):
        value = value and getattr(value, name)
    return value


def _items(record: Any, path: tuple[Listing, ...]) -> Iterator[tuple[tuple[str, ...], Record]]:
    for item in getattr(record, path[0].field):
        if len(path) == 1:
            yield (), item
        else:
            yield from (((item.name, *owners), inner) for owners, inner in _items(item, path[1:]))


def problem_named(grids: Mapping[str, Grid]) -> str | None:
    rows = (row for row in grids.get(SETTINGS, []) if len(row) > 1 and row[0].key == "problem")
    return next((row[1].text.casefold() or None for row in rows), None)


def draft_of(kind: type[Instance], grids: Mapping[str, Grid]) -> Draft:
    """`grids` go by the keys of their names. Any other table is the user's own, and is ignored."""
    draft = _settings(kind, grids.get(SETTINGS, []))
    for listing in listings_of(kind):
        if listing.table not in grids:
            raise InputError(f'has no table "{listing.table}". It has {", ".join(map(shown, grids))}.')
        _add_rows(draft, listing, grids[listing.table])
    return draft


def _settings(kind: type[Instance], grid: Grid) -> Draft:
    columns, draft = columns_of(kind), {}
    begins = next((r for r, row in enumerate(grid) if row[0].key in (*columns, "field")), 0)
    for row in grid[:begins]:  # a title, or a misspelt setting?
        if len(row) > 1 and row[1].value is not None and difflib.get_close_matches(row[0].key, columns, cutoff=0.8):
            raise row[0].error(unknown("field", row[0].text, columns))
    rows = [row for row in grid[begins:] if row[0].key != "field"]
    require_once((row[0] for row in rows), "the field", (row[0].key for row in rows))
    for name, *cells in rows:
        if name.key not in columns:
            raise name.error(unknown("field", name.text, columns))
        column, cells = columns[name.key], _without_blank_end(cells)
        if len(cells) > 1 and not column.takes_list:
            raise cells[-1].error(f"{name.key} takes one value, and this is a second")
        if cells:
            values = [_leaf(column, cell) for cell in cells]
            draft[name.key] = values[0] if column.takes_one and len(cells) == 1 else values
    draft.pop("problem", None)  # `problem_named` has it
    return draft


def _add_rows(draft: Draft, listing: Listing, grid: Grid) -> None:
    columns, owners = columns_of(listing.kind), [owner.item for owner in listing.owners]
    known = [*owners, *columns]
    begins = next((r for r, row in enumerate(grid) if sum(_field(cell) in known for cell in row) > 1), 0)
    header, *body = grid[begins:]
    require_headings(header, body)
    singles, lists = _arranged(draft, [cell for cell in header if cell.value is not None], columns, known)
    for missing in (owner for owner in owners if owner not in singles):
        raise InputError(f'{header[0].row_place}: the column "{missing}" is missing')

    if not body:
        raise InputError(f"{header[0].row_place}: there are no rows below these headings")
    if "name" in singles:
        _require_names([next(cell for cell in cells if cell.column == singles["name"]) for cells in body])

    index: dict[int, dict[str, Draft]] = {}
    for cells in body:
        row = {cell.column: cell for cell in cells}
        item: Draft = {}
        for name, c in singles.items():
            if name in columns and row[c].value is not None:
                outer, _, inner = name.rpartition(".")
                value = _leaf(columns[name], row[c])
                (item.setdefault(outer, {}) if outer else item)[inner] = value if columns[name].takes_one else [value]
        for name, places in lists.items():
            own = [row[c] for c in places]
            if filled := _without_blank_end(own):
                if name in item:
                    raise filled[-1].error(f"{name} is given both as one number and by period. Clear one of them.")
                item[name] = filled if name == FROM_ZERO else own
        parent = draft
        for owner in listing.owners:
            named = index.get(id(parent)) or index.setdefault(id(parent), _by_name(parent.get(owner.field, [])))
            if (cell := row[singles[owner.item]]).text not in named:
                raise cell.error(unknown(owner.item, cell.text, named))
            parent = named[cell.text]
        parent.setdefault(listing.field, []).append(item)
    if not listing.owners:
        require_once(
            (item["name"].cell for item in draft.get(listing.field, []) if "name" in item), f"the {listing.item}"
        )


def _require_names(names: list[Cell]) -> None:
    """Names are optional, but a last row without one is more likely a total than an item."""
    require_no_total(names)
    if names[-1].value is None and all(name.value is not None for name in names[:-1]) and len(names) > 2:
        raise names[-1].error("this row alone has no name. If it holds totals, delete it.")


def _arranged(
    draft: Draft, header: list[Cell], columns: Mapping[str, Column], known: list[str]
) -> tuple[dict[str, int], dict[str, list[int]]]:
    """The column of each single value, and the columns of each list."""
    spread: dict[str, list[Cell]] = {}
    for cell in header:
        if _field(cell) not in known:
            raise cell.error(unknown("column", cell.text.partition(":")[0], known))
        if ":" in cell.text:
            if _field(cell) not in columns or not columns[_field(cell)].takes_list:
                raise cell.error(f"{_field(cell)} takes one value, and not one a period")
            spread.setdefault(_field(cell), []).append(cell)
    singles = [cell for cell in header if ":" not in cell.text]
    require_once(singles, "the column", map(_field, singles))
    for name, cells in spread.items():
        labels = [cell._replace(value=cell.text.partition(":")[2].strip()) for cell in cells]
        numbers = [str(n + (name != FROM_ZERO)) for n in range(len(cells))]
        if [label.text for label in labels] != numbers and name != FROM_ZERO and "period_names" not in draft:
            for n, place in enumerate(in_order(labels) or ()):
                if n != place:
                    raise labels[n].error(f"{shown(labels[n].text)} is out of order: these columns go by time")
            draft["period_names"] = list(map(Text, labels))
        names = numbers if name == FROM_ZERO else [each.cell.text.strip() for each in draft.get("period_names", [])]
        for label, number, period in zip(labels, numbers, names, strict=False):
            if label.key not in (number, key_of(period)):
                raise label.error(f'should be "{name}: {period}", since these columns go in order')
    return {_field(cell): cell.column for cell in singles}, {k: [c.column for c in v] for k, v in spread.items()}


def _field(heading: Cell) -> str:
    return key_of(heading.text.partition(":")[0])


def _leaf(column: Column, cell: Cell) -> Draft:
    return cell if column.kind == "number" else Text(cell) if column.kind == "text" else Truth(cell)


def _by_name(items: list[Draft]) -> dict[str, Draft]:
    named = [item for item in items if "name" in item]
    require_once((item["name"].cell for item in named), "the name")
    return {item["name"].cell.text: item for item in named}


def _without_blank_end(cells: list[Cell]) -> list[Cell]:
    return cells[: max((c + 1 for c, cell in enumerate(cells) if cell.value is not None), default=0)]

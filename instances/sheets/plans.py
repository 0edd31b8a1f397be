"""A solution as tables with the instance's own names, and back."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from instances.base import Solution
from instances.errors import InputError, shown
from instances.sheets.cells import Cell, Grid, Rows, key_of, require_once
from instances.sheets.draft import Draft, finished

Labels = str | Sequence["Labels"]


class Layout(NamedTuple):
    """Each of a solution's tables, as rows that all have the same columns."""

    columns: Sequence[str] | None  # the periods; None where a row is one number
    rows: Mapping[str, Labels]  # nested as the solution's own table is
    dated: Sequence[str] = ()  # the tables whose entries are periods


def sheets_of(solution: Solution, layout: Layout) -> dict[str, Rows]:
    names = _period_names(layout)

    def rows(table: str, labels: Labels, values: Any) -> Iterator[list[Any]]:
        if not isinstance(labels, str):
            yield from (row for pair in zip(labels, values, strict=True) for row in rows(table, *pair))
        elif layout.columns is None:
            yield [labels, values]
        else:
            yield [labels, *(names[v - 1] if v and names and table in layout.dated else v for v in values)]

    return {
        table: [["name", *(layout.columns or [table])], *rows(table, labels, getattr(solution, table))]
        for table, labels in layout.rows.items()
    }


def as_one(tables: Mapping[str, Rows]) -> Rows:
    """For a CSV file. Several tables get a first column that says which a row is in."""
    if len(tables) == 1:
        return next(iter(tables.values()))
    header = next(iter(tables.values()))[0]
    return [["table", *header], *([name, *row] for name, rows in tables.items() for row in rows[1:])]


def apart(grid: Grid, layout: Layout) -> dict[str, Grid]:
    """The reverse of `as_one`."""
    if len(layout.rows) == 1:
        return dict.fromkeys(layout.rows, grid)
    header = next((row[1:] for row in grid if row[0].key == "table"), None)
    return {table: [header, *(row[1:] for row in grid if row[0].key == table)] for table in layout.rows if header}


def solution_in(grids: Mapping[str, Grid], layout: Layout) -> dict[str, Any]:
    """Rows are found by their names, so they may have been sorted."""
    return finished({table: _table(table, grids.get(table, []), layout) for table in layout.rows})


def _table(table: str, grid: Grid, layout: Layout) -> Draft:
    begins = next((r for r, row in enumerate(grid) if len(row) > 1 and row[1].value is not None), None)
    if begins is None:
        raise InputError(f'has no table "{table}"')
    (header, *body), wanted, names = grid[begins:], layout.columns or [table], _period_names(layout)
    if [cell.key for cell in header[1:]] != list(map(key_of, wanted)):
        raise InputError(f"{header[0].row_place}: the columns after the first should be {shown(list(wanted))}")
    require_once((row[0] for row in body), "the row")
    unused, allows_blanks = {row[0].text: row for row in body}, bool(layout.dated)

    def value(cell: Cell) -> Draft:
        if cell.value is None and allows_blanks:
            return None
        return names.index(cell.text) + 1 if table in layout.dated and cell.text in names else cell

    def rows(labels: Labels) -> Draft:
        if not isinstance(labels, str):
            return list(map(rows, labels))
        if labels not in unused:
            raise InputError(f'the table "{table}" has no row {shown(labels)}')
        values = list(map(value, unused.pop(labels)[1:]))
        return values[0] if layout.columns is None else values

    draft = rows(layout.rows[table])
    for name, *_ in unused.values():
        raise name.error(f"the instance has no {shown(name.text)}")
    return draft


def _period_names(layout: Layout) -> Sequence[str]:
    """Those that can stand for their numbers."""
    names = list(layout.columns or ())
    return names if len(set(names)) == len(names) and names != [str(n + 1) for n in range(len(names))] else ()

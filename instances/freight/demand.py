"""Demand on one sheet: wide (a row a product), its transpose, or long (a row a product and period)."""

import difflib
import re
from collections.abc import Sequence
from itertools import chain

import numpy as np

from instances.errors import InputError, shown
from instances.freight.types import FreightInstance, Product, require_within_limits
from instances.sheets.cells import Cell, Grid, require_headings, require_no_total, require_once
from instances.sheets.draft import Draft, Text, finished
from instances.sheets.fields import columns_of
from instances.sheets.numbers import is_number
from instances.sheets.periods import PERIOD_WORDS, are_calendar, counts_up, in_order, is_calendar

PRODUCT_WORDS = "product", "products", "name", "product_name", "item", "sku", "article"
FIELDS = {name: column for name, column in columns_of(Product).items() if name not in ("name", "demand")}
SETTINGS = columns_of(FreightInstance).keys() - {"name", "format", "problem"}


def draft_of(grid: Grid) -> Draft:
    grid = _from_header(grid)
    keys = [cell.key for cell in grid[0]]
    is_dated = any(key in PERIOD_WORDS for key in keys)
    is_long = is_dated and ("demand" in keys or any(key in PRODUCT_WORDS for key in keys))
    periods, products = _long(grid) if is_long else _wide(_with_products_in_rows(grid))
    _warn_of_a_sum(products)
    labels = [period.text for period in periods]
    are_numbers = labels == [str(number) for number in range(1, len(labels) + 1)]
    return {"products": products} | ({} if are_numbers else {"period_names": list(map(Text, periods))})


def _from_header(grid: Grid) -> Grid:
    """Above the header there may be a title and notes: rows of a cell or two, or narrower ones, or ones set apart."""
    filled = [[c for c, cell in enumerate(row) if cell.value is not None] for row in grid]
    usual = int(np.median([len(columns) for columns in filled[len(grid) // 2 :]])) if grid else 0

    def is_keyed(r: int) -> bool:
        is_apart = r == 0 or grid[r][0].row > grid[r - 1][0].row + 1 or max(map(max, filled[:r])) < filled[r][-1]
        has_key = any(isinstance(cell.value, str) and cell.key in (*PRODUCT_WORDS, *PERIOD_WORDS) for cell in grid[r])
        return is_apart and has_key and len(filled[r]) >= max(2, usual)

    def is_wide_enough(r: int) -> bool:
        is_named = filled[r] == [0, 1] and grid[r][0].key in PRODUCT_WORDS
        return len(filled[r]) >= max(2, min(3, usual)) or is_named or (filled[r][0] > 0 and len(filled[r]) == usual - 1)

    for r in chain(filter(is_keyed, range(len(grid) - 1)[:12]), filter(is_wide_enough, range(len(grid) - 1))):
        kept = sorted({c for columns in filled[r:] for c in columns})
        return [[row[c] for c in kept] for row in grid[r:]]
    raise InputError("has no table: it needs a row of headings and, below that, a row of demand")


def _with_products_in_rows(grid: Grid) -> Grid:
    """Product fields and dates are firm evidence of which way round it is. The corner, and 1, 2, 3, are weaker."""
    first = next((c for c, cell in enumerate(grid[0]) if cell.key in (*PRODUCT_WORDS, *PERIOD_WORDS)), 0)
    grid = [[row[first], *row[:first], *row[first + 1 :]] for row in grid]
    (corner, *across), down = grid[0], [row[0] for row in grid[1:]]
    require_headings(across, [row[1:] for row in grid[1:]])
    if corner.key in FIELDS:
        raise corner.error(f"the first column should name the products or the periods, and not be {corner.key}")

    def lean(to_rows: bool, to_columns: bool) -> int:
        return to_rows - to_columns

    require_no_total([*across, *down])
    by_fields = lean(*(any(cell.key in FIELDS for cell in labels) for labels in (across, down)))
    by_dates = lean(
        *(are_calendar([cell for cell in labels[:24] if cell.key not in FIELDS]) for labels in (across, down))
    )
    by_counting = lean(counts_up(across), counts_up(down))
    by_corner = lean(corner.key in PRODUCT_WORDS, corner.key in PERIOD_WORDS)
    if not (way := by_fields or 2 * by_dates + by_counting + by_corner):
        raise corner.error(
            'it is not clear whether the rows are products or periods. Write "product" here if they are products, or '
            '"period" if they are periods, and name the periods as dates, months, or "Period 1" and so on.'
        )
    return grid if way > 0 else list(map(list, zip(*grid, strict=True)))


def _without_remarks(grid: Grid, needed: Sequence[str]) -> Grid:
    """A column of text, such as a description, is no period and no field."""
    kept = []
    for c, heading in enumerate(grid[0]):
        cells = [row[c] for row in grid[1:] if row[c].value is not None]
        is_meant = heading.key in (*needed, *FIELDS, "") or re.search(r"\d", heading.text) or is_calendar(heading)
        if is_meant or not cells or any(map(is_number, cells)):
            kept.append(c)
        else:
            heading.warn(f"{shown(heading.text)} has no numbers, and is ignored.")
    return [[row[c] for c in kept] for row in grid]


def _wide(grid: Grid) -> tuple[list[Cell], list[Draft]]:
    header, *body = _without_remarks(grid, [grid[0][0].key])
    require_headings(header[1:], [row[1:] for row in body])
    fields = {c: cell.key for c, cell in enumerate(header) if c and cell.key in FIELDS}
    require_once((header[c] for c in fields), "the field", fields.values())
    places = [c for c in range(1, len(header)) if c not in fields]
    if not places:
        raise InputError(f"{header[0].row_place}: there are no periods")
    require_within_limits(len(body), len(places))
    _require_periods([header[c] for c in places])
    _require_products([row[0] for row in body])
    places = [places[n] for n in in_order([header[c] for c in places]) or range(len(places))]
    products = [
        {"name": Text(row[0]), "demand": [row[c] for c in places]}
        | {field: row[c] for c, field in fields.items() if row[c].value is not None}
        for row in body
    ]
    return [header[c] for c in places], products


def _long(grid: Grid) -> tuple[list[Cell], list[Draft]]:
    header, *body = _without_remarks(grid, [*PRODUCT_WORDS, *PERIOD_WORDS, "demand"])
    require_headings(header, body)
    roles = ["product" if c.key in PRODUCT_WORDS else "period" if c.key in PERIOD_WORDS else c.key for c in header]
    if len(dating := [cell for cell, role in zip(header, roles, strict=True) if role == "period"]) > 1:
        raise dating[1].error(
            f"only one column can give the period. Join {dating[0].text} and {dating[1].text} in one."
        )
    require_once(header, "the column", roles)
    for cell, role in zip(header, roles, strict=True):
        if role not in (known := ["product", "period", "demand", *FIELDS]):
            raise cell.error(f"unknown column {shown(cell.text)}. A long table has only {', '.join(known)}.")
    if "demand" not in roles:
        raise InputError(f'{header[0].row_place}: the column "demand" is missing')
    rows = [dict(zip(roles, cells, strict=True)) for cells in body]
    by_product: dict[str, dict[str, dict[str, Cell]]] = {}
    for row in rows:
        product, period = row.setdefault("product", row["demand"]._replace(value="P1")), row["period"]
        if product.value is None:
            _require_products([product])
        if (first := by_product.setdefault(product.text, {}).setdefault(period.key, row)) is not row:
            earlier = f"row {first['period'].row}"
            raise period.error(f"{product.text} already has a demand in period {shown(period.text)}, in {earlier}")
    periods = list({row["period"].key: row["period"] for row in reversed(rows)}.values())
    periods.sort(key=lambda cell: cell.row)
    _require_products([next(iter(own.values()))["product"] for own in by_product.values()])
    _require_periods(periods)
    require_within_limits(len(by_product), len(periods))
    order = in_order(periods)
    periods = [periods[n] for n in order or range(len(periods))]
    labels = {period.key: period.text for period in periods}
    return periods, [_long_product(own, labels, bool(order)) for own in by_product.values()]


def _long_product(rows: dict[str, dict[str, Cell]], labels: dict[str, str], are_dated: bool) -> Draft:
    """Both go by the keys of the periods."""
    periods = list(labels)
    name = next(iter(rows.values()))["product"]
    for missing in (period for period in periods if period not in rows):
        raise name.error(
            f"{name.text} has no row for period {shown(labels[missing])}. Add one, with 0 if there is no demand."
        )
    if not are_dated and list(rows) != periods:
        raise name.error(f"{name.text} has its periods in another order, and their labels do not say which is right")
    product: Draft = {"name": Text(name), "demand": [rows[period]["demand"] for period in periods]}
    for field in FIELDS.keys() & rows[periods[0]].keys():
        cells = [rows[period][field] for period in periods]
        given = [cell for cell in cells if cell.value is not None]
        others = [cell for cell in given if cell.text != given[0].text]
        if others and not FIELDS[field].takes_list:
            raise others[0].error(f"{name.text} can have only one {field}, and row {given[0].row} has {given[0].text}")
        if given and not others and 1 < len(given) < len(cells):
            others = given  # neither once nor always, so the blanks are refused
        if given:
            product[field] = cells if others and FIELDS[field].takes_list else given[0]
    return product


def _require_products(names: Sequence[Cell]) -> None:
    for name in names:
        if name.value is None:
            raise name.error("the product has no name. If these are totals, delete them.")
        if name.key in SETTINGS:
            raise name.error(f"{name.key} is no product. Give it with --set, or use a workbook.")
        if name.key in ("product", "no", "no.", "nr", "nr.", "#", "index"):
            raise name.error(
                f"{shown(name.text)} looks like a heading or a counter, and not a product. Delete or rename it."
            )
    require_no_total(names)
    require_once(names, "the product")


def _require_periods(labels: Sequence[Cell]) -> None:
    """Every heading that is not a field becomes a period, so a misspelt field must not pass."""
    for label in labels:
        if field := difflib.get_close_matches(label.key, [*FIELDS, "container_cost", "container_capacity"], 1, 0.7):
            hint = f'Did you mean "{field[0]}"?' if field[0] in FIELDS else f"Give {field[0]} with --set."
            raise label.error(f"{shown(label.text)} is neither a period nor a product field. {hint}")


def _warn_of_a_sum(products: list[Draft]) -> None:
    """A totals row may go by any name, but a product may also happen to equal the sum of the others."""
    if len(products) < 3:
        return
    demand = np.array([product["demand"] for product in finished(products)], dtype=float)  # any field may show the mark
    if demand[-1].any() and np.allclose(demand[:-1].sum(axis=0), demand[-1]):
        name = products[-1]["name"].cell
        name.warn(f"the demand of {shown(name.text)} is the sum of all the others'. Is it a total?")

"""CSV files, separated by commas, semicolons, tabs or bars."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from instances.errors import InputError
from instances.sheets.cells import Grid, Origin, Rows, grid_of, guarded, require_few_cells

DELIMITERS = "\t;|,"  # a comma comes last, since it may be a decimal mark


def read(text: str, file: str, place: str = "") -> Grid:
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):  # Excel's own hint
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = max(DELIMITERS, key=lambda candidate: _regularity(text[:200_000], candidate))
    require_few_cells(text.count(delimiter))
    return grid_of(_rows(text, delimiter, place), Origin(place, delimiter, file))


def write(rows: Rows) -> str:
    def plain(cell: object) -> object:
        if isinstance(cell, float):
            return repr(float(cell)).removesuffix(".0")
        return guarded(cell) if isinstance(cell, str) else str(cell).lower() if isinstance(cell, bool) else cell

    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(map(plain, row) for row in rows)
    return text.getvalue()


def _rows(text: str, delimiter: str, place: str) -> Iterator[tuple[int, list[str]]]:
    number = 0
    try:
        for number, row in enumerate(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1):
            yield number, row
    except csv.Error as error:
        raise InputError(f"{place}, row {number + 1}: not valid CSV ({error})".removeprefix(", ")) from None


def _regularity(text: str, delimiter: str) -> int:
    """How many of the first rows it splits equally. csv.Sniffer trips over titles and decimal commas."""
    try:
        widths = Counter(len(row) for row in islice(csv.reader(io.StringIO(text), delimiter=delimiter), 200))
    except csv.Error:
        return 0
    return max((count for width, count in widths.items() if width > 1), default=0)

"""CSV files, separated by commas, semicolons, tabs or bars."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from instances.errors import InputError
from instances.sheets.cells import Origin, Rows, guarded, require_few_cells
from instances.sheets.sheet import CHUNK, Chunk, Sheet

DELIMITERS = "\t;|,"  # a comma comes last, since it may be a decimal mark
LARGE = 2**21  # bytes, from which pandas saves more time than importing it takes


def read(text: str, name: str, file: str, place: str = "") -> Sheet:
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):  # Excel's own hint
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        scores = {candidate: _regularity(text[:200_000], candidate) for candidate in DELIMITERS}
        delimiter = max(scores, key=scores.__getitem__) if any(scores.values()) else ","
    raw, origin = text.encode(errors="replace"), Origin(place, delimiter, file)
    sheet = Sheet(name, origin, partial(_rows, raw, delimiter, place))
    is_large = len(raw) > LARGE and delimiter.isascii()
    return replace(sheet, quickly=partial(_chunks, raw, delimiter)) if is_large else sheet


def write(rows: Rows) -> str:
    def plain(cell: object) -> object:
        if isinstance(cell, float):
            return repr(float(cell) + 0.0).removesuffix(".0")  # a solver's -0 becomes 0
        return guarded(cell) if isinstance(cell, str) else str(cell).lower() if isinstance(cell, bool) else cell

    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(map(plain, row) for row in rows)
    return text.getvalue()


def _rows(raw: bytes, delimiter: str, place: str) -> Iterator[tuple[int, list[str]]]:
    def lines() -> Iterator[str]:
        for line in io.BytesIO(raw):
            require_few_cells(line.count(mark))
            yield line.decode()

    number, mark = 0, delimiter.encode()
    try:
        for number, row in enumerate(csv.reader(lines(), delimiter=delimiter, skipinitialspace=True), 1):
            yield number, row
    except csv.Error as error:
        raise InputError(f"{place}, row {number + 1}: not valid CSV ({error})".removeprefix(", ")) from None


def _chunks(raw: bytes, delimiter: str, columns: Sequence[int]) -> Iterator[Chunk]:
    import pandas as pd

    ruler = delimiter.join(map(str, range(1, max(columns) + 1))).encode()  # a header as wide as any row that matters
    names = list(map(str, columns))
    as_text = {"dtype": object, "na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}
    size = 1 + CHUNK // max(columns)
    try:
        source = io.BytesIO(b"\n".join([ruler, raw]))
        with pd.read_csv(source, sep=delimiter, usecols=names, index_col=False, chunksize=size, **as_text) as frames:
            for frame in frames:
                cells, values = pd.factorize(frame[names].to_numpy().ravel())
                yield frame.index + 1, values.tolist(), cells
    except pd.errors.ParserError as error:
        raise InputError(f"not valid CSV ({str(error).strip()})") from None


def _regularity(text: str, delimiter: str) -> int:
    """How many of the first rows it splits equally. csv.Sniffer trips over titles and decimal commas."""
    try:
        widths = Counter(len(row) for row in islice(csv.reader(io.StringIO(text), delimiter=delimiter), 200))
    except csv.Error:
        return 0
    return max((count for width, count in widths.items() if width > 1), default=0)

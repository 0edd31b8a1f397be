"""A report's table, and the same as CSV, Markdown and LaTeX. In each of them a name stays text."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Self

from opt.problems.base import Table
from opt.result import number

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # these two would join the \\ of the row above
    "*": "{*}",
}


class Rounded(float):
    """A number that people see as `text`, and that a CSV file gets whole."""

    text: str

    def __new__(cls, value: float, text: str) -> Self:
        cell = super().__new__(cls, value)
        cell.text = text
        return cell


Cell = str | float | None


class Sheet(NamedTuple):
    name: str  # for its files
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    labels: int = 1  # how many columns at the left hold names

    def as_text(self) -> Table:
        return Table(self.header, [[text_of(cell) for cell in row] for row in self.rows])


def significant(value: float) -> str:
    """Three digits, or all those before the point."""
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"


def amount(value: float) -> str:
    """An objective."""
    return f"{value:,.2f}".removesuffix(".00") if abs(value) >= 1 else f"{value:.3g}"


def rounded(value: Any, style: Callable[[float], str] | str = significant) -> Rounded | None:
    if value is None or math.isnan(value):
        return None
    return Rounded(value, format(value, style) if isinstance(style, str) else style(value))


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else cell.text if isinstance(cell, Rounded) else number(cell)


def as_plain_text(cell: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def to_csv(sheet: Sheet) -> str:
    rows: Iterable[Sequence[Cell]] = (sheet.header, *sheet.rows)
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(
        [as_plain_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue()


def to_markdown(sheet: Sheet) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&$~#]", r"\\\g<0>", text)

    def line(cells: Iterable[Cell]) -> str:
        return f"| {' | '.join(escaped(text_of(cell)) for cell in cells)} |"

    rule = "|" + "---|" * sheet.labels + "--:|" * (len(sheet.header) - sheet.labels)
    lines = [
        f"**{escaped(sheet.title)}**",
        "",
        line(sheet.header),
        rule,
        *map(line, sheet.rows),
        "",
        escaped(sheet.note),
    ]
    return "\n".join(lines).rstrip() + "\n"


def to_latex(sheet: Sheet) -> str:
    """A tabular for booktabs, with its title and note as comments."""

    def escaped(cell: Cell) -> str:
        if cell is None:
            return "--"
        text = "".join(_LATEX.get(character, character) for character in text_of(cell))
        return re.sub(r"-(?=-)", "-{}", text) if isinstance(cell, str) else re.sub("^-", "$-$", text)

    def line(cells: Iterable[Cell]) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    comments = [f"% {part}" for text in (sheet.title, sheet.note) for part in text.splitlines()]
    columns = "l" * sheet.labels + "r" * (len(sheet.header) - sheet.labels)
    body = [r"\toprule", line(sheet.header), r"\midrule", *map(line, sheet.rows), r"\bottomrule"]
    return "\n".join([*comments, rf"\begin{{tabular}}{{{columns}}}", *body, r"\end{tabular}"]) + "\n"


FORMATS = {".csv": to_csv, ".md": to_markdown, ".tex": to_latex}

"""A report's table, and the same as CSV, Markdown and LaTeX. In each of them a name stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from instances.sheets.cells import looks_like_formula
from opt.cells import Cell, Table, text_of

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


class Sheet(NamedTuple):
    name: str  # for its files
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    labels: int = 1  # how many columns at the left hold names

    def as_text(self) -> Table:
        return Table(self.header, [[text_of(cell) for cell in row] for row in self.rows])


def as_plain_text(cell: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{cell}" if looks_like_formula(cell) else cell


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

"""A report's titled tables and charts, and a table as CSV, Markdown and LaTeX, in each of which a name stays text."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

from instances.sheets.cells import looks_like_formula
from opt.core.tables import Table, Value, text_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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


class Exhibit(NamedTuple):
    name: str  # for its files
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Value]]
    note: str = ""
    labels: int = 1  # how many columns at the left hold names

    def as_text(self) -> Table:
        return Table(self.header, [[text_of(value) for value in row] for row in self.rows])


class Chart(NamedTuple):
    name: str  # for its files
    caption: str
    draw: Callable[["Figure"], None]


def as_plain_text(value: str) -> str:
    """A spreadsheet would run a value that begins like a formula."""
    return f"'{value}" if looks_like_formula(value) else value


def to_csv(exhibit: Exhibit) -> str:
    rows: Iterable[Sequence[Value]] = (exhibit.header, *exhibit.rows)
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(
        [as_plain_text(value) if isinstance(value, str) else value for value in row] for row in rows
    )
    return text.getvalue()


def to_markdown(exhibit: Exhibit) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&$~#]", r"\\\g<0>", text)

    def line(values: Iterable[Value]) -> str:
        return f"| {' | '.join(escaped(text_of(value)) for value in values)} |"

    rule = "|" + "---|" * exhibit.labels + "--:|" * (len(exhibit.header) - exhibit.labels)
    lines = [
        f"**{escaped(exhibit.title)}**",
        "",
        line(exhibit.header),
        rule,
        *map(line, exhibit.rows),
        "",
        escaped(exhibit.note),
    ]
    return "\n".join(lines).rstrip() + "\n"


def to_latex(exhibit: Exhibit) -> str:
    """A tabular for booktabs, with its title and note as comments."""

    def escaped(value: Value) -> str:
        if value is None:
            return "--"
        text = "".join(_LATEX.get(character, character) for character in text_of(value))
        return re.sub(r"-(?=-)", "-{}", text) if isinstance(value, str) else re.sub("^-", "$-$", text)

    def heading(name: str) -> str:
        """On two lines where it is long, so that a wide table fits a page."""
        if len(name) <= 7 or not (spaces := [found.start() for found in re.finditer(" (?!%)", name)]):
            return escaped(name)
        middle = min(spaces, key=lambda space: abs(2 * space - len(name)))
        lines = rf"{escaped(name[:middle])}\\{escaped(name[middle + 1 :])}"
        return rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{lines}\end{{tabular}}"

    labels, is_grouped = exhibit.labels, exhibit.header[0] == "Group"
    skipped = int(is_grouped)  # a group's name heads its rows, and takes no column
    header = [escaped(name) if c < labels else heading(name) for c, name in enumerate(exhibit.header)][skipped:]
    lines = [f"% {part}" for text in (exhibit.title, exhibit.note) for part in text.splitlines()]
    columns = ["l"] * (labels - skipped) + ["r"] * (len(exhibit.header) - labels)
    if labels == len(exhibit.header):  # a table of words ends in sentences
        columns[-1] = r"p{0.3\linewidth}"
    lines += [rf"\begin{{tabular}}{{{''.join(columns)}}}", r"\toprule"]
    lines += [" & ".join(header) + r" \\", r"\midrule"]
    has_groups = is_grouped and len({row[0] for row in exhibit.rows}) > 1
    for place, (group, rows) in enumerate(groupby(exhibit.rows, lambda row: row[0])):
        if has_groups:
            lines += [r"\addlinespace"] * (place > 0)
            lines.append(rf"\multicolumn{{{len(header)}}}{{l}}{{\emph{{{escaped(group)}}}}} \\")
        lines += [" & ".join(map(escaped, row[skipped:])) + r" \\" for row in rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"]) + "\n"


FORMATS = {".csv": to_csv, ".md": to_markdown, ".tex": to_latex}

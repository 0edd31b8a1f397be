"""The labels that people give periods: numbers, "Week 3", months and dates."""

import datetime
import re
from collections.abc import Sequence
from itertools import pairwise

from dateutil import parser

from instances.errors import shown
from instances.sheets.cells import Cell

PERIOD_WORDS = "period", "periods", "month", "week", "date", "day", "quarter", "year", "time"
_TOTALS = re.compile(r"(grand_|sub_?)?(totals?|sum|average|summe|gesamt|gesamtsumme|somme|totaal|totale|suma)(_.*|:)?")
_COUNTED = re.compile(r"(\D*?)(\d{1,9})")
_CALENDAR_PREFIXES = *PERIOD_WORDS, "wk", "cw", "kw"
_NO_YEAR = 4  # stands in where a label has none; a leap year
_MONTHS = """
    jan january januar jän jänner janv janvier ene enero gen gennaio januari janeiro
    feb february februar févr février febrero febbraio februari fev fevereiro
    mar march mär mrz märz mars marzo mrt maart março
    apr april avr avril abr abril aprile
    may mai mayo mag maggio mei maio
    jun june juni juin junio giu giugno junho
    jul july juli juil juillet julio lug luglio julho
    aug august août ago agosto augustus
    sep sept september septembre septiembre set settembre setembro
    oct october okt oktober octobre octubre ott ottobre out outubro
    nov november novembre noviembre novembro
    dec december dez dezember déc décembre dic diciembre dicembre dezembro
"""


class _Names(parser.parserinfo):
    MONTHS = [tuple(line.split()) for line in _MONTHS.strip().splitlines()]  # noqa: RUF012


_PARSER = parser.parser(_Names())


def require_no_total(labels: Sequence[Cell]) -> None:
    for label in labels:
        if _TOTALS.fullmatch(label.key):
            raise label.error(f"{shown(label.text)} looks like a total, which is not data. Delete it, or rename it.")


def is_calendar(label: Cell) -> bool:
    """Whether it can hardly be anything but a period."""
    if counted := _COUNTED.fullmatch(label.text):
        return counted[1].strip(" .-_").casefold() in _CALENDAR_PREFIXES or bool(counted[1] and _date(label.text))
    return bool(_date(label.text) or re.fullmatch(r"\d{4}.?[qw]\d\d?|[qw]\d\d?.\d{4}", label.key))


def counts_up(labels: Sequence[Cell]) -> bool:
    """Such as 1, 2, 3 or T1, T2, T3, which could as well be products."""
    counted = [re.fullmatch(r"[tqw]?(\d{1,9})", label.key) for label in labels]
    return all(counted) and all(int(b[1]) == int(a[1]) + 1 for a, b in pairwise(filter(None, counted)))


def in_order(labels: Sequence[Cell]) -> list[int] | None:
    """The positions of the labels in time order, or None if nothing but their own order says what that is."""
    counted = [_COUNTED.fullmatch(label.key) for label in labels]
    if all(counted) and len({match[1] for match in counted if match}) == 1:
        return _by_count(labels, [int(match[2]) for match in counted if match])
    readings = [[_date(label.text, day_first) for label in labels] for day_first in (False, True)]
    dates = [[date for date in reading if date] for reading in readings if all(reading)]
    if not dates:
        return None
    given = list(range(len(labels)))
    orders = [sorted(given, key=reading.__getitem__) for reading in dates]
    if all(date.year == _NO_YEAR for date in dates[0]):  # so the list may begin in any month
        if given in orders or any(_runs_round_the_year(reading) for reading in dates):
            return given
    elif given in orders or orders[0] == orders[-1]:
        return given if given in orders else orders[0]
    late = labels[next(n for n in given if orders[0][n] != n)]
    raise late.error(
        f"{shown(late.text)} is out of order, and the labels do not settle which period is first. Sort them."
    )


def _by_count(labels: Sequence[Cell], counts: list[int]) -> list[int]:
    """Weeks and months may wrap round to 1. A missing period would change every holding cost, so it is refused."""
    order = list(range(len(counts)))
    if not all(b == a + 1 or (b == 1 and a in (4, 12, 52, 53)) for a, b in pairwise(counts)):
        order.sort(key=counts.__getitem__)
        steps = [counts[b] - counts[a] for a, b in pairwise(order)]
        for n, step in zip(order[1:], steps, strict=True):
            if counts[n] < 10_000 and (
                step == 0 or step != min(steps)
            ):  # larger ones are dates: 202612, or a spreadsheet's serial
                raise labels[n].error(
                    f"{shown(labels[n].text)} does not follow on from the period before it. Is one missing?"
                )
    return order


def _runs_round_the_year(dates: list[datetime.datetime]) -> bool:
    return all((b - a).days % 366 <= 184 for a, b in pairwise(dates)) and sum(b < a for a, b in pairwise(dates)) == 1


def _date(text: str, day_first: bool = False) -> datetime.datetime | None:
    """It must at least name a month. "Jan-26" is taken as a year, as spreadsheets write it."""
    text = re.sub(r"^([^\W\d]{3,9})[ '-]+(\d\d)$", r"\1 20\2", text)
    is_iso = re.match(r"\d{4}\D", text)
    try:
        first, second = (
            _PARSER.parse(
                text, default=datetime.datetime(_NO_YEAR, month, 1), dayfirst=day_first and not is_iso, ignoretz=True
            )
            for month in (1, 7)
        )
    except (ValueError, OverflowError):
        return None
    return first if first == second and not text.isdigit() else None

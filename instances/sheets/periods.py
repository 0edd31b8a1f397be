"""The labels that people give periods: numbers, "Week 3", months and dates. One label may have several readings."""

import datetime
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import accumulate, pairwise
from typing import NamedTuple

from dateutil import parser

from instances.errors import shown
from instances.sheets.cells import Cell, require_no_total, require_once

PERIOD_WORDS = "period", "periods", "month", "week", "date", "day", "quarter", "year", "time"
_COUNTED = re.compile(r"(\D*?)(\d{1,9})")
_NO_YEAR = 2400  # stands in where a label has none; a leap year
_MONTHS = """
    jan january januar jän jänner janv janvier ene enero gen gennaio januari janeiro
    feb february februar févr février febrero febbraio februari fev fevereiro
    mar march mär mrz märz mars marzo mrt maart março
    apr april avr avril abr abril aprile
    may mai maj mayo mag maggio mei maio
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


class _Reading(NamedTuple):
    times: list[int]
    is_even: bool  # whether its kind of period should be evenly spaced, as months are and working days are not

    @property
    def order(self) -> list[int]:
        return sorted(range(len(self.times)), key=self.times.__getitem__)

    @property
    def steps(self) -> list[int]:
        return [b - a for a, b in pairwise(sorted(self.times))]

    @property
    def is_regular(self) -> bool:
        return self.is_even and len(set(self.steps)) <= 1 and 0 not in self.steps


def in_order(labels: Sequence[Cell]) -> list[int] | None:
    """The positions of the labels in time order, or None if nothing but their own order says what that is.

    A missing period would change every holding cost, so a gap is refused.
    """
    require_no_total(labels)
    require_once(labels, "the period", (label.key for label in labels))
    _require_alike(labels)
    if not (readings := list(_readings(labels))):
        return None
    given, regular = list(range(len(labels))), [reading for reading in readings if reading.is_regular]
    orders = [reading.order for reading in regular or readings if reading.is_regular or not reading.is_even]
    if given in orders or (orders and all(order == orders[0] for order in orders)):
        return given if given in orders else orders[0]
    reading = next((reading for reading in readings if reading.order == given), readings[0])
    if orders or 0 in reading.steps:
        late = labels[next((n for n in given if reading.order[n] != n), 0)]
        raise late.error(f"{shown(late.text)} is out of order, and the labels do not settle the order. Sort them.")
    late = labels[reading.order[1 + reading.steps.index(max(reading.steps))]]
    raise late.error(
        f"{shown(late.text)} does not follow on from the period before it. Is one missing, or out of order?"
    )


def are_calendar(labels: Sequence[Cell]) -> bool:
    """Whether they can hardly be anything but periods."""
    if not (labels and all(map(is_calendar, labels))):
        return False
    return any(reading.is_regular or reading.times == sorted(reading.times) for reading in _readings(labels))


def is_calendar(label: Cell) -> bool:
    counted = _COUNTED.fullmatch(label.key)
    is_named = bool(counted and counted[1].strip("._") in (*PERIOD_WORDS, "wk", "cw", "kw"))
    return is_named or any(_dates(label.text)) or (not label.text.isdigit() and bool(_in_year(label)))


def counts_up(labels: Sequence[Cell]) -> bool:
    """Such as 1, 2, 3 or T1, T2, T3, which could as well be products."""
    counted = [re.fullmatch(r"[tqw]?(\d{1,9})", label.key) for label in labels]
    return all(counted) and all(int(b[1]) == int(a[1]) + 1 for a, b in pairwise(filter(None, counted)))


def _require_alike(labels: Sequence[Cell]) -> None:
    """Among months, "Q1" or "Price" is something else."""
    shapes = ["date 0" if is_calendar(label) else re.sub(r"\d+", "0", label.key) for label in labels]
    usual = max(dict.fromkeys(shape for shape in shapes if "0" in shape), key=shapes.count, default=None)
    for label, shape in zip(labels, shapes, strict=True):
        if label.value is None:
            raise label.error("the period has no name. If these are totals, delete them.")
        if shape != usual and usual and shapes.count(usual) > 1:
            raise label.error(f"{shown(label.text)} is not like the other periods. Delete it, or rename it.")


def _readings(labels: Sequence[Cell]) -> Iterator[_Reading]:
    if all(parts := list(map(_in_year, labels))):
        years = [part for part in parts if part]
        for kind in years[0][2]:
            with suppress(ValueError):  # no such week
                if kind == "w":
                    yield _Reading([datetime.date.fromisocalendar(y, n, 1).toordinal() for y, n, _ in years], True)
                elif max(n for _, n, _ in years) <= (size := 4 if kind == "q" else 12):
                    yield _Reading([size * y + n for y, n, _ in years], True)
        return
    counted = [match for label in labels if (match := _COUNTED.fullmatch(label.key))]
    if len(counted) == len(labels) and len({match[1] for match in counted}) == 1:
        counts = [int(match[2]) for match in counted]
        wraps = all(b == a + 1 or (b == 1 and a in (4, 12, 52, 53)) for a, b in pairwise(counts))
        yield _Reading(list(range(len(counts))) if wraps else counts, max(counts) < 10_000)  # or else serial dates
        return
    for dates in zip(*(_dates(label.text) for label in labels), strict=True):
        if all(dates):
            yield _of_dates([date for date in dates if date])


def _of_dates(dates: list[datetime.datetime]) -> _Reading:
    ends = all((date + datetime.timedelta(1)).day == 1 for date in dates)
    is_monthly = len({(d.year, d.month) for d in dates}) == len(dates) and (ends or len({d.day for d in dates}) == 1)
    times, year = ([12 * d.year + d.month for d in dates], 12) if is_monthly else ([d.toordinal() for d in dates], 365)
    if dates[0].year == _NO_YEAR:  # so they may begin in any month, but only their own order says in which
        steps = [(b - a) % year for a, b in pairwise(times)]
        times = list(accumulate(steps, initial=0)) if max(steps, default=0) <= year / 2 else [0] * len(times)
    is_weekly = dates[0].year != _NO_YEAR and len({time % 7 for time in times}) == 1 and len(set(times)) > 1
    is_timed = any(date.time() != datetime.time() for date in dates)
    return (
        _Reading([int(d.timestamp()) for d in dates], False) if is_timed else _Reading(times, is_monthly or is_weekly)
    )


def _in_year(label: Cell) -> tuple[int, int, str] | None:
    """Of 2026-W05, Q1 2026, 03.2026 or 202603: the year, the number, and whether that is a week, quarter or month."""
    year, part = r"(?P<year>(?:19|20)\d\d)", r"(?P<kind>[qw]?)(?P<number>\d\d?)"
    found = re.fullmatch(rf"{year}[_./]?{part}", label.key) or re.fullmatch(rf"{part}[_./]{year}", label.key)
    return (int(found["year"]), int(found["number"]), found["kind"] or "mw") if found else None


def _dates(text: str) -> list[datetime.datetime | None]:
    """With the month first; with the day first; and, as spreadsheets write it, with "Jan-26" as a year."""
    as_year = re.sub(r"^([^\W\d]{3,9})[ '-]+(\d\d)$", lambda m: f"{m[1]} {19 if m[2] > '70' else 20}{m[2]}", text)
    return [_date(text, False), _date(text, not re.match(r"\d{4}\D", text)), _date(as_year, False)]


def _date(text: str, day_first: bool) -> datetime.datetime | None:
    """It must at least name a month."""
    try:
        first, second = (
            _PARSER.parse(text, default=datetime.datetime(_NO_YEAR, month, 1), dayfirst=day_first, ignoretz=True)
            for month in (1, 7)
        )
    except (ValueError, ArithmeticError):
        return None
    is_likely = first.year == _NO_YEAR or 1900 <= first.year <= 2200
    return first if first == second and is_likely and not text.isdigit() else None

"""Screens an MPS file for all that HiGHS's reader would drop or misread in silence, and passes the rest on to it.

What is passed on is always in free form, since HiGHS's reader of the fixed form tests next to nothing.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import takewhile

from instances.errors import InputError, choose, shown
from instances.model.types import require_size

SPACE = "\ue000"  # stands for one within a name, while HiGHS reads
SET = f"{SPACE}set"  # HiGHS would take a set with the name of a row or a column for that
FIXED_FIELDS = (1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, None)

SECTIONS = "NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"
UNSUPPORTED = {
    **dict.fromkeys(("SOS", "SETS"), "SOS constraints"),
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    "INDICATORS": "indicator constraints",
    "CSECTION": "cones",
    **dict.fromkeys(("LAZYCONS", "DELAYEDROWS"), "lazy constraints"),
    **dict.fromkeys(("USERCUTS", "MODELCUTS"), "user cuts"),
    "GENCONS": "general constraints",
    **dict.fromkeys(("PWLOBJ", "PWLNAM", "PWLCON"), "piecewise-linear terms"),
}
WITH_ARGUMENTS = {"NAME", "OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"}
SENSES = {sense + ending: sense == "MAX" for sense in ("MIN", "MAX") for ending in ("", "IMIZE", "IMISE")}
NEEDS_VALUE = dict.fromkeys(("UP", "LO", "FX", "LI", "UI"), True) | dict.fromkeys(("FR", "MI", "PL", "BV"), False)


@dataclass
class Screened:
    content: bytearray = field(default_factory=lambda: bytearray(b"NAME\n"))  # for HiGHS
    maximise: bool | None = None
    rows: dict[str, str] = field(default_factory=dict)  # with their types
    columns: dict[str, None] = field(default_factory=dict)
    bounded_below: set[str] = field(default_factory=set)
    objective: str | None = None  # as OBJNAME gives it
    sets: dict[str, str] = field(default_factory=dict)  # by section, the name of its one set of values
    entries: int = 0
    reached: int = 0  # the number of the line


def screened(text: str) -> Screened:
    """The fixed form matters only where names have spaces. If neither form fits, the one that got further is meant."""
    if not re.search(r"(?im)^[ \t]*ENDATA\b", text):
        raise InputError("has no ENDATA line, so it is truncated or is not an MPS file")
    faults = []
    for split in (str.split, _fixed_fields):
        try:
            _screen(text, split, found := Screened())
            return found
        except InputError as fault:
            faults.append((found.reached, f"line {found.reached}: {fault}".replace(SPACE, " ")))
    raise InputError(max(faults, key=lambda fault: fault[0])[1])


def _fixed_fields(line: str) -> list[str]:
    if "".join(line[start:stop] for start, stop in ((0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49))).strip():
        return line.split()
    return [word.replace(" ", SPACE) for start, stop in FIXED_FIELDS if (word := line[start:stop].strip())]


def _lines(text: str) -> Iterator[str]:
    """Without holding them all."""
    return (match[0] for match in re.finditer(r"(?m)^.*", text))


def _screen(text: str, split: Callable[[str], list[str]], found: Screened) -> None:
    section, seen = "", set()
    for found.reached, line in enumerate(_lines(text), 1):
        if line.startswith("*") or not (words := split(line)):
            continue
        word = words[0].upper()
        if (len(words) == 1 and (word in SECTIONS or word in UNSUPPORTED)) or (
            word in WITH_ARGUMENTS and not line[0].isspace()
        ):
            if word in UNSUPPORTED:
                raise InputError(f"the section {word} has {UNSUPPORTED[word]}, which lotbench cannot solve")
            if word in seen:
                if word == "NAME":  # quadratic terms may follow, in a part of their own
                    continue
                raise InputError(f"the section {word} comes twice")
            seen.add(section := word)
            if word in SECTIONS[3:]:
                found.content += f"{word}\n".encode()
            if word == "NAME" or not (words := words[1:]):
                continue
        if "ENDATA" not in seen:
            _screen_line(section, words, "$" in line, found)
    objectives = [name for name, kind in found.rows.items() if kind == "N"]
    if found.objective and [found.objective] != objectives[:1]:
        raise InputError(f"OBJNAME names {shown(found.objective)}, which should then be the first row of type N")


def _screen_line(section: str, words: list[str], has_dollar: bool, found: Screened) -> None:
    if section in SCREENS:
        if words[0].upper() in WITH_ARGUMENTS:
            raise InputError(f"HiGHS would take the name {shown(words[0])} for a section's. Choose another.")
        if has_dollar and section != "BOUNDS":  # in place of a row's name, it begins a comment
            words[2:] = takewhile(lambda word: word[0] != "$" or word in found.rows, words[2:])
        SCREENS[section](section, words, found)
        found.content += f" {' '.join(words)}\n".encode()
    elif section == "OBJSENSE":
        found.maximise = choose("sense", " ".join(words).upper(), SENSES)
    elif section == "OBJNAME":
        found.objective = words[0]
    else:
        raise InputError(f"{shown(' '.join(words))} is in no section. A comment begins with *.")


def _row(section: str, words: list[str], found: Screened) -> None:
    words[0] = words[0].upper()
    if words[0] == "N" and len(words) == 6:
        raise InputError("there are several objectives, which lotbench cannot solve")
    if len(words) != 2 or words[0] not in ("N", "L", "G", "E"):
        raise _malformed(section, words, "N, L, G or E, and a name")
    if words[1] in found.rows:
        raise InputError(f"the row name {shown(words[1])} is used twice")
    found.rows[words[1]] = words[0]
    if len(found.rows) % 10_000 == 0:
        require_size(0, len(found.rows) - 1, 0)


def _column(section: str, words: list[str], found: Screened) -> None:
    if "'MARKER'" in words:
        if words[-1] not in ("'INTORG'", "'INTEND'"):
            kind = "SOS constraints" if "SOS" in words[-1] else "something"
            raise InputError(f"the marker {words[-1]} is for {kind} that lotbench cannot solve")
        return
    if words[0] not in found.columns:
        found.columns[words[0]] = None
    elif words[0] != next(reversed(found.columns)):
        raise InputError(f"the column name {shown(words[0])} is used twice, or its lines are not together")
    _require_pairs(section, words, 1, found)
    found.entries += 1
    if found.entries % 10_000 == 0:
        require_size(len(found.columns), 0, 0)


def _side(section: str, words: list[str], found: Screened) -> None:
    _require_pairs(section, words, is_named := len(words) % 2, found)
    _require_one_set(section, words[0] if is_named else "", found)
    words[:is_named] = [SET]


def _bound(section: str, words: list[str], found: Screened) -> None:
    kind = words[0] = words[0].upper()
    if kind in ("SC", "SI"):
        name = next((word for word in words[2:0:-1] if word in found.columns), words[-1])
        raise InputError(f"{shown(name)} is semi-continuous or semi-integer ({kind}), which lotbench cannot solve")
    if kind not in NEEDS_VALUE or not 2 + NEEDS_VALUE[kind] <= len(words) <= 4:
        raise _malformed(section, words, f"one of {', '.join(NEEDS_VALUE)}, a set's name, a column and its bound")
    is_named = len(words) == 4 or (len(words) == 3 and not NEEDS_VALUE[kind] and words[2] in found.columns)
    if (name := words[1 + is_named]) not in found.columns:
        raise InputError(f"the column {shown(name)} has a bound, but is not in COLUMNS")
    _require_one_set(section, words[1] if is_named else "", found)
    words[1:] = [SET, name, *words[-1:] * NEEDS_VALUE[kind]]
    if kind not in ("UP", "UI", "PL"):
        found.bounded_below.add(name)


def _require_pairs(section: str, words: list[str], first: int, found: Screened) -> None:
    if len(words) - first not in (2, 4):
        raise _malformed(section, words, "a name, and one or two rows with a number each")
    for row in words[first::2]:
        if row not in found.rows:
            raise InputError(f"the row {shown(row)} is not in ROWS")


def _require_one_set(section: str, name: str, found: Screened) -> None:
    if found.sets.setdefault(section, name) != name:
        raise InputError(f"{section} has the sets {shown(found.sets[section])} and {shown(name)}. Keep one.")


def _malformed(section: str, words: list[str], wanted: str) -> InputError:
    return InputError(f"a line of {section} should have {wanted}, not {shown(' '.join(words))}")


SCREENS = {"ROWS": _row, "COLUMNS": _column, "RHS": _side, "RANGES": _side, "BOUNDS": _bound}

"""LP files, in CPLEX's form and the dialects of other solvers. What cannot be kept is refused, or gets a warning."""

import math
import re
from bisect import bisect_right

from instances.errors import InputError, shown
from opt.problems.model.drafts import OBJECTIVE, Draft, number_in

_PLAIN = r"[^-+*^<>=:\[\]\s]"
TOKEN = re.compile(
    r"[-+](?!>)|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
    r"|(?i:subject[ \t]+to|such[ \t]+that|semi-continuous|user[ \t]+cuts|multi-objectives"
    rf"|(?:lazy|general)[ \t]+constraints)(?!{_PLAIN})"
    rf"|{_PLAIN}+(?:\[[^\s\]]*\]{_PLAIN}*)*"  # a name, which Gurobi may give indices in brackets
    r"|<?->|=[<>]|[<>=]=?|::?|\](?:\s*/)?|\S",
    re.ASCII,
)
SIGNS, INFINITY = {"+": 1.0, "-": -1.0}, ("inf", "infinity")
RELATIONS = {"<": "<", "<=": "<", "=<": "<", ">": ">", ">=": ">", "=>": ">", "=": "=", "==": "="}
MIRRORED = {"<": ">", ">": "<", "=": "="}
SENSES = {sense + ending: sense == "max" for sense in ("min", "max") for ending in ("", "imize", "imise", "imum")}
SECTIONS = {
    **dict.fromkeys(("subject to", "such that", "st", "s.t.", "st.", "lazy constraints"), "constraints"),
    **dict.fromkeys(("bound", "bounds"), "bounds"),
    **dict.fromkeys(("gen", "general", "generals", "integer", "integers"), "generals"),
    **dict.fromkeys(("bin", "binary", "binaries"), "binaries"),
    **dict.fromkeys(("semi", "semis", "semi-continuous"), "semis"),
    **{name: name for name in ("user cuts", "sos", "end", "general constraints", "pwlobj", "scenario")},
}


def parse_lp(text: str) -> Draft:
    reader = _Reader(text)
    if "end" not in map(str.lower, reversed(reader.tokens)):
        raise InputError("has no End line, so it is truncated or is not an LP file")
    try:
        return reader.read()
    except InputError as fault:
        raise InputError(f"line {reader.line(reader.at)}: {fault}") from None


def _is_number(token: str) -> bool:
    return "0" <= token[:1] <= "9" or (token[:1] == "." and "0" <= token[1:2] <= "9")


def _is_name(token: str) -> bool:
    return bool(token) and token[0] not in "0123456789+-*^<>=:[]" and not _is_number(token)


class _Reader:
    """A word such as End or Bin begins a section, unless it is used as a variable's name."""

    def __init__(self, text: str) -> None:
        self.tokens: list[str] = []
        self.line_starts: list[int] = []
        for line in text.replace("\r\n", "\n").replace("\r", "\n").split("\n"):
            self.line_starts.append(len(self.tokens))
            self.tokens += TOKEN.findall(line.partition("\\")[0])
        self.count, self.at, self.draft = len(self.tokens), 0, Draft()
        self.tokens += [""] * 4  # to look ahead into
        self.binaries: set[int] = set()

    def line(self, at: int) -> int:
        return bisect_right(self.line_starts, min(at, self.count - 1))

    def read(self) -> Draft:
        draft = self.draft
        if self.tokens[0].lower() in SENSES:
            draft.maximise = SENSES[self.take().lower()]
            if self.tokens[self.at].lower() == "multi-objectives":
                raise InputError("there are several objectives, which lotbench cannot solve")
            self.label()
            draft.constant = self.expression(OBJECTIVE, draft)
        while (section := self.section()) != "end":
            if section is None:
                raise self.unexpected("+, - or a section" if self.at else "Minimize or Maximize")
            if section not in STATEMENTS:
                raise InputError(f"lotbench cannot solve what the section {self.tokens[self.at]} has")
            if self.take().lower().startswith("lazy") and self.line(self.at + 1) > self.line(self.at) == self.line(
                self.at - 1
            ):
                self.at += _is_number(self.tokens[self.at])  # Gurobi's degree of laziness
            while not self.section():
                STATEMENTS[section](self, section)
        if self.at + 1 < self.count:
            raise InputError("there is more after End")
        for j in self.binaries:
            draft.lower[j], draft.upper[j] = max(0.0, draft.lower.get(j, 0.0)), min(1.0, draft.upper.get(j, 1.0))
        return draft

    def section(self) -> str | None:
        word, following = self.tokens[self.at : self.at + 2]
        if not word:
            raise InputError("has no End line, so it is truncated")
        section = SECTIONS.get(" ".join(word.lower().split()))
        is_name = word in self.draft.columns or following in (":", "^", "*") or following in RELATIONS
        return None if is_name and following else section

    def ends_objective(self) -> bool:
        """In `2 end`, that is a variable if the constraints are still to come."""
        if (section := self.section()) in (None, "constraints"):
            return bool(section)
        return not any(SECTIONS.get(token.lower()) == "constraints" for token in self.tokens[self.at :])

    def unexpected(self, wanted: str) -> InputError:
        return InputError(f"should have {wanted}, not {shown(self.tokens[self.at] or 'the end of the file')}")

    def take(self) -> str:
        self.at += 1
        return self.tokens[self.at - 1]

    def skip(self, token: str) -> bool:
        self.at += (is_next := self.tokens[self.at] == token)
        return is_next

    def label(self) -> str | None:
        if self.tokens[self.at + 1] != ":":
            return None
        self.at += 2
        return self.tokens[self.at - 2]

    def variable(self) -> int:
        if not _is_name(self.tokens[self.at]):
            raise self.unexpected("a variable")
        return self.draft.column(self.take())

    def sign(self) -> float:
        sign = 1.0
        while self.tokens[self.at] in SIGNS:
            sign *= SIGNS[self.take()]
        return sign

    def number(self) -> float:
        sign = self.sign()
        if not (_is_number(self.tokens[self.at]) or self.tokens[self.at].lower() in INFINITY):
            raise self.unexpected("a number")
        return sign * number_in(self.take())

    def relation(self) -> str:
        if self.tokens[self.at] not in RELATIONS:
            raise self.unexpected("+, -, <=, >= or =")
        return RELATIONS[self.take()]

    def first_limit(self) -> list[tuple[str, float]]:
        """As in `2 <= x`."""
        at = self.at + (self.tokens[self.at] in SIGNS)
        if (_is_number(self.tokens[at]) or self.tokens[at].lower() in INFINITY) and self.tokens[at + 1] in RELATIONS:
            value = self.number()
            return [(MIRRORED[self.relation()], value)]
        return []

    def expression(self, row: int, draft: Draft) -> float:
        """Add its terms to the row, and return its constant."""
        tokens, constant, is_first = self.tokens, 0.0, True
        while is_first or tokens[self.at] in SIGNS:
            if is_first and (tokens[self.at] in RELATIONS or (row == OBJECTIVE and self.ends_objective())):
                break
            coefficient, is_first = self.sign(), False
            if _is_number(tokens[self.at]):
                coefficient *= float(self.take())
                if not self.skip("*") and (
                    not _is_name(tokens[self.at]) or (row == OBJECTIVE and self.ends_objective())
                ):
                    constant += coefficient
                    continue
            if self.skip("["):
                self.products(row, coefficient, draft)
            else:
                draft.add(row, self.variable(), coefficient)
        return constant

    def products(self, row: int, sign: float, draft: Draft) -> None:
        terms: list[tuple[int, int, float]] = []
        while not self.tokens[self.at].startswith("]"):
            if terms and self.tokens[self.at] not in SIGNS:
                raise self.unexpected("+, - or ]")
            coefficient = self.sign() * (float(self.take()) if _is_number(self.tokens[self.at]) else 1.0)
            first = self.variable()
            if not (self.tokens[self.at] == "*" or self.tokens[self.at : self.at + 2] == ["^", "2"]):
                raise self.unexpected("^2, or * and a variable")
            if self.take() == "^":
                self.at += 1
                terms.append((first, first, coefficient))
            else:
                terms.append((first, self.variable(), coefficient))
        if is_halved := self.take() != "]":
            if self.number() != 2:
                raise InputError("quadratic terms can be divided only by 2")
        elif row == OBJECTIVE:
            raise self.unexpected("/ 2 after the objective's quadratic terms")
        for a, b, coefficient in terms:
            draft.add_product(row, a, b, sign * coefficient / (1 + is_halved))

    def constraint(self, section: str) -> None:
        began, name, draft = self.at, self.label(), self.draft
        if section == "user cuts":
            draft.warn("cuts", "its user cuts are left out, since they are no part of the model")
            draft = Draft()
        row = draft.row(name or f"HiGHS_R{len(draft.row_names)}")  # as HiGHS names one, and so stored studies do
        if self.tokens[self.at + 3] in ("->", "<->"):
            variable, relation, value = self.variable(), self.relation(), self.number()
            if relation != "=" or value not in (0, 1) or not self.skip("->"):
                raise InputError("an indicator constraint should begin as in z = 1 -> or z = 0 ->")
            draft.indicators.append({"row": row, "variable": variable, "value": int(value)})
        before, limits = self.at, self.first_limit()
        if limits and self.is_bare_number():  # as in 0 <= 5, which has no variable
            self.at, limits = before, []
        constant = self.expression(row, draft)
        if not limits or self.tokens[self.at] in RELATIONS:
            limits.append((self.relation(), self.number()))
        if len(limits) == 2 and {limits[0][0], limits[1][0]} != {"<", ">"}:
            raise InputError("a constraint with two limits should be as in 1 <= x + y <= 2")
        is_run_on = name is None and _is_number(self.tokens[began - 1]) and self.line(began - 1) == self.line(began)
        if is_run_on and (self.tokens[began] in SIGNS or self.line(began) < self.line(self.at - 1)):
            self.at = began
            raise InputError("a constraint should have only a number on its right")
        for relation, value in limits:
            value -= constant or 0.0
            draft.row_lower[row] = draft.row_lower[row] if relation == "<" else value
            draft.row_upper[row] = draft.row_upper[row] if relation == ">" else value

    def is_bare_number(self) -> bool:
        at = self.at + (self.tokens[self.at] in SIGNS)
        return _is_number(self.tokens[at]) and self.line(at + 1) > self.line(at)

    def bound(self, section: str) -> None:
        draft, limits = self.draft, self.first_limit()
        name, j = self.tokens[self.at], self.variable()
        if not limits and self.tokens[self.at].lower() == "free":
            self.at, limits = self.at + 1, [(">", -math.inf)]
            if draft.upper.get(j, math.inf) < math.inf:
                text = "has an upper bound and is then Free. The bound is kept, as in Gurobi and SCIP"
                draft.warn("free", f"{shown(name)} {text}; CPLEX would drop it")
        elif not limits or self.tokens[self.at] in RELATIONS:
            limits.append((self.relation(), self.number()))
        for relation, value in limits:
            draft.lower |= {} if relation == "<" else {j: value}
            draft.upper |= {} if relation == ">" else {j: value}

    def listed(self, section: str) -> None:
        name = self.tokens[self.at]
        if name.lower() in SECTIONS and name.lower() != "end":
            raise InputError(f"{shown(name)} could be a variable or a section here. Give the variable another name.")
        j = self.variable()
        (self.draft.semicontinuous if section == "semis" else self.draft.integer).add(j)
        self.binaries |= {j} if section == "binaries" else set()

    def sos(self, section: str) -> None:
        sets = self.draft.sos
        name, members = self.label(), list[tuple[int, float]]()
        if self.tokens[self.at].upper() not in ("S1", "S2") or self.tokens[self.at + 1] != "::":
            raise self.unexpected("S1:: or S2::")
        sets.append((name or f"SOS{len(sets) + 1}", int(self.take()[1]), members))
        self.at += 1
        while self.tokens[self.at + 1] == ":" and self.tokens[self.at + 3] != "::":
            j, _ = self.variable(), self.take()
            members.append((j, self.number()))


STATEMENTS = {"constraints": _Reader.constraint, "user cuts": _Reader.constraint, "bounds": _Reader.bound}
STATEMENTS |= dict.fromkeys(("generals", "binaries", "semis"), _Reader.listed) | {"sos": _Reader.sos}

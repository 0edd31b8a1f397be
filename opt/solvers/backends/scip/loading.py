"""A program in SCIP's terms."""

import math
import operator
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from formulations.expressions import LEAVES, evaluated, needs, uses
from formulations.matrices import Program, Special, Vector

LARGEST_REPEATED, DEEPEST = 40, 100  # an expression that is larger and shared, or is deeper, gets a variable of its own

# By (pyscipopt, operands).
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "times": lambda _, a, b: a * b,
    "divide": lambda _, a, b: a / b,
    "negate": lambda _, a: -a,
    "abs": lambda _, a: abs(a),
    "power": lambda p, a, b: (
        a**b if isinstance(b, float) else p.exp(b * (math.log if isinstance(a, float) else p.log)(a))
    ),
    **{name: lambda p, a, name=name: getattr(p, name)(a) for name in ("sqrt", "exp", "log", "sin", "cos")},
    "log10": lambda p, a: p.log(a) / math.log(10),
    "tan": lambda p, a: p.sin(a) / p.cos(a),
    "sinh": lambda p, a: (p.exp(a) - p.exp(-a)) / 2,
    "cosh": lambda p, a: (p.exp(a) + p.exp(-a)) / 2,
    "tanh": lambda p, a: 1 - 2 / (p.exp(2 * a) + 1),
    "min": lambda _, a, b: (a + b - abs(a - b)) / 2,
    "max": lambda _, a, b: (a + b + abs(a - b)) / 2,
}
REPEATING = {"tan", "sinh", "cosh", "min", "max"}  # which write their operands twice


def missing_function(program: Program) -> str | None:
    """A power with a variable exponent goes through a logarithm, which would lose any base of 0 or less."""
    if not (special := program.special):
        return None
    steps, constants = special.steps, _constants(special, len(program.cost))
    for place in needs(steps, special.terms.values()):
        name, *operands = steps[place]
        if place in constants:
            if not abs(constants[place]) < 1e19:
                return "a constant that is undefined, or beyond 1e19"
        elif name not in (*FUNCTIONS, *LEAVES, "plus"):
            return f"the function {'Expr_if' if name in ('if', 'less', 'at_most', 'equal') else name}"
        elif name == "divide" and constants.get(operands[1]) == 0:
            return "a division by 0"
        elif name == "power" and operands[1] not in constants:
            kind, *own = steps[operands[0]]
            if not (
                kind == "exp" or (program.lower[own[0]] if kind == "variable" else constants.get(operands[0], 0)) > 0
            ):
                return "a variable exponent on a base that may not be positive"
    return None


def _constants(special: Special, columns: int) -> dict[int, float]:
    """The steps that need no variable, with their values."""
    values, constants = evaluated(special.steps, [0.0] * columns), {}
    for place, (name, *operands) in enumerate(special.steps):
        if name == "number" or (name != "variable" and all(operand in constants for operand in operands)):
            constants[place] = float(values[place])
    return constants


class Loaded:
    def __init__(self, package: Any, program: Program) -> None:
        self.package, self.special, self.scip = package, program.special or Special(), package.Model()
        (scip := self.scip).hideOutput()
        kinds = np.where(program.integer, np.where((program.lower >= 0) & (program.upper <= 1), "B", "I"), "C").tolist()
        columns = zip(
            kinds, self._finite(program.lower), self._finite(program.upper), program.cost.tolist(), strict=True
        )
        self.columns = [scip.addVar("", *each) for each in columns]
        self._terms = [package.scip.Term(column) for column in self.columns]
        self._own: dict[int, Any] = {}  # by step: a variable that stands for it
        self._slacks: list[tuple[Any, Any, float]] = []  # each indicator's: its variable, its row and its limit
        scip.addObjoffset(program.offset)
        expressions = self._expressions()
        indicators = {row: (self.columns[column], bool(value)) for row, column, value in self.special.indicators}
        matrix = program.matrix.tocsr()
        for i, row in enumerate(self.inequalities(matrix, program.row_lower, program.row_upper)):
            low, high = float(program.row_lower[i]), float(program.row_upper[i])
            if i in indicators:
                for sign, limit in ((1, high), (-1, -low)):
                    if limit < math.inf:
                        added = scip.addConsIndicator(package.ExprCons(sign * row.expr, None, limit), *indicators[i])
                        self._slacks.append((scip.getSlackVarIndicator(added), sign * matrix[[i]], limit))
            elif i in expressions:
                scip.addCons(package.ExprCons(expressions[i] + row.expr, *self._finite(np.array([low, high]))))
            else:
                scip.addCons(row)
        for kind, members in self.special.sos:
            if len(members) > kind:
                add = scip.addConsSOS1 if kind == 1 else scip.addConsSOS2
                add([self.columns[j] for j in members], list(range(1, len(members) + 1)))

    def inequalities(self, matrix: Any, lower: Vector, upper: Vector) -> Iterator[Any]:
        terms, weights = [self._terms[j] for j in matrix.indices.tolist()], matrix.data.tolist()
        parts = self._finite(lower), self._finite(upper), pairwise(matrix.indptr.tolist())
        for low, high, (a, b) in zip(*parts, strict=True):
            yield self.package.ExprCons(self.package.Expr(dict(zip(terms[a:b], weights[a:b], strict=True))), low, high)

    def solution(self, x: Vector) -> Any:
        made, values = self.scip.createOrigSol(), evaluated(self.special.steps if self._own else (), x.tolist())
        for column, value in zip(self.columns, x.tolist(), strict=True):
            made[column] = value
        for place, variable in self._own.items():
            made[variable] = values[place]
        for variable, row, limit in self._slacks:
            made[variable] = max(0.0, (row @ x).item() - limit)
        return made

    def _finite(self, limits: Vector) -> list[float]:
        return limits.clip(-self.scip.infinity(), self.scip.infinity()).tolist()

    def _expressions(self) -> dict[int, Any]:
        """By row. SCIP's interface repeats a shared expression wherever it is used, and copies a sum to add to it."""
        steps, general = self.special.steps, self.package.scip.buildGenExprObj
        counts, constants = uses(steps, list(self.special.terms.values())), _constants(self.special, len(self.columns))
        repeated = {operand for place in counts if steps[place][0] in REPEATING for operand in steps[place][1:]}
        parts: dict[int, list[Any]] = {}  # whose sum each step is
        sizes, depths = dict.fromkeys(counts, 1), dict.fromkeys(counts, 1)

        def whole(place: int) -> Any:
            while len(own := parts[place]) > 1:
                parts[place] = [*map(operator.add, own[::2], own[1::2]), *own[len(own) // 2 * 2 :]]
            return own[0]

        for place in counts:
            name, *operands = steps[place]
            if place in constants or name == "variable":
                parts[place] = [constants[place] if place in constants else general(self.columns[operands[0]])]
                continue
            if name == "plus":
                parts[place] = parts[operands[0]] if counts[operands[0]] == 1 else list(parts[operands[0]])
                parts[place] += parts[operands[1]]
            else:
                parts[place] = [FUNCTIONS[name](self.package, *map(whole, operands))]
            sizes[place] = 1 + (1 + (name in REPEATING)) * sum(sizes[operand] for operand in operands)
            depths[place] = (name != "plus") + max(depths[operand] for operand in operands)
            if depths[place] > DEEPEST or (
                sizes[place] > LARGEST_REPEATED and (counts[place] > 1 or place in repeated)
            ):
                self._own[place] = variable = self.scip.addVar(lb=None)
                self.scip.addCons(whole(place) - variable == 0)
                parts[place], sizes[place], depths[place] = [general(variable)], 1, 1
        return {row: general(whole(step)) for row, step in self.special.terms.items()}

"""A model as instructions for one compiled interpreter, so that no model needs a compilation of its own.

An equality that is linear in a continuous variable is solved for it, since a search would never land on one by chance.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from formulations.kernel import Integers, Reals
from formulations.model.interpreter import CODES, Tape
from instances.model.types import ModelInstance

ROUNDING = 1e-10  # of a limit, or of 1: so that 0.1 + 0.2 is at most 0.3
EQUALITY = 1e-8  # likewise, and well within what the checker allows


class Layout(NamedTuple):
    tape: Tape
    free: Integers  # the variables that a search sets
    lower: Reals  # [free variable]
    upper: Reals
    equalities: Integers  # the places among the tape's limits of those that are left


def layout_of(instance: ModelInstance) -> Layout:
    rows, writer = instance.constraints, _Writer(instance)
    lower, upper = instance.variables.integer_bounds()
    is_free, limits = instance.used() & (lower < upper), []
    pivots, is_moved = _pivots(instance, writer, is_free), instance.variables.integer | (lower == upper)
    for row, variable in pivots.items():
        terms = writer.terms(row)
        scale = terms.pop(variable)
        rest = writer.total(terms, writer.row_steps.get(row), -rows.upper[row])
        writer.emit("divide", rest, writer.number(-scale), target=variable)
        limits.append((variable, lower[variable], upper[variable], ROUNDING))
        is_free[variable] = False
    for row, (low, high) in enumerate(zip(rows.lower, rows.upper, strict=True)):
        if row not in pivots:
            # Integer terms come first and cancel against the limit, so that a big M buys no tolerance.
            terms = dict(sorted(writer.terms(row).items(), key=lambda term: not is_moved[term[0]]))
            is_shifted = any(is_moved[j] for j in terms)
            origin = min(low, high, key=abs) if is_shifted and (low > -np.inf or high < np.inf) else 0.0
            level = writer.total(terms, writer.row_steps.get(row), -origin)
            limits.append((level, low - origin, high - origin, EQUALITY if low == high else ROUNDING))
    costs = {j: cost for j, cost in enumerate(instance.variables.costs.tolist()) if cost}
    objective = writer.total(costs, instance.nonlinear.objective if instance.nonlinear else None, instance.constant)
    watched, low, high, slack = np.array([*limits, (objective, -np.inf, np.inf, ROUNDING)]).T
    registers, free = np.array(writer.registers), np.flatnonzero(is_free)
    registers[: len(lower)] = np.zeros(len(lower)).clip(lower, upper)
    tape = Tape(
        instructions=np.array(writer.instructions, np.int64).reshape(-1, 5),
        registers=registers,
        inputs=free,
        watched=watched.astype(np.int64),
        low=low - slack * np.abs(low).clip(min=1),
        high=high + slack * np.abs(high).clip(min=1),
        sense=-1.0 if instance.maximise else 1.0,
    )
    return Layout(tape, free, lower[free], upper[free], np.flatnonzero(slack == EQUALITY))


class _Writer:
    """The first registers are the variables'."""

    def __init__(self, instance: ModelInstance) -> None:
        self.rows, nonlinear = instance.constraints, instance.nonlinear
        self.steps, self.row_steps = (nonlinear.steps, dict(nonlinear.constraints)) if nonlinear else ((), {})
        self.registers = [0.0] * len(instance.variables.names)
        self.instructions: list[tuple[int, ...]] = []
        self._written: dict[int, int] = {}  # each step's register

    def terms(self, row: int) -> dict[int, float]:
        own = slice(*self.rows.starts[row : row + 2])
        return dict(zip(self.rows.variables[own].tolist(), self.rows.coefficients[own].tolist(), strict=True))

    def number(self, value: float) -> int:
        self.registers.append(float(value))
        return len(self.registers) - 1

    def emit(self, name: str, *operands: int, target: int | None = None) -> int:
        target = self.number(0) if target is None else target
        self.instructions.append((CODES[name], target, *(operands * 3)[:3]))
        return target

    def total(self, terms: dict[int, float], step: int | None, constant: float = 0.0) -> int:
        total = self.number(constant)
        for variable, coefficient in terms.items():
            total = self.emit("add_product", total, self.number(coefficient), variable)
        for place in self.needs(step, self._written):
            name, *operands = self.steps[place]
            if name in ("number", "variable"):
                self._written[place] = self.number(operands[0]) if name == "number" else operands[0]
            elif name == "power" and self.steps[operands[1]] == ("number", 2):
                self._written[place] = self.emit("times", self._written[operands[0]])
            else:
                self._written[place] = self.emit(name, *(self._written[operand] for operand in operands))
        return total if step is None else self.emit("plus", total, self._written[step])

    def needs(self, step: int | None, done: dict[int, int]) -> list[int]:
        """The step and all that it takes, in order, but for those that are `done`."""
        found, waiting = set(), [] if step is None else [step]
        while waiting:
            if (place := waiting.pop()) not in found and place not in done:
                found.add(place)
                name, *operands = self.steps[place]
                waiting += [] if name in ("number", "variable") else operands
        return sorted(found)


def _pivots(instance: ModelInstance, writer: _Writer, is_free: np.ndarray) -> dict[int, int]:
    """For some equalities, the variable to solve each for. None needs a variable that a later one gives.

    They are peeled off from the last: a variable that only one equality has left can wait until the others are done.
    """
    variables, rows = instance.variables, instance.constraints
    room: dict[int, dict[int, float]] = {}  # by row, how far each variable could move it, or 0 if it cannot be solved
    holders = defaultdict(set)
    for row in np.flatnonzero(rows.lower == rows.upper).tolist():
        steps = (writer.steps[place] for place in writer.needs(writer.row_steps.get(row), {}))
        room[row] = {
            j: abs(a) * (variables.upper[j] - variables.lower[j]) if is_free[j] and not variables.integer[j] else 0
            for j, a in writer.terms(row).items()
        } | {step[1]: 0 for step in steps if step[0] == "variable"}
        if any(room[row].values()):
            for j in room[row]:
                holders[j].add(row)
        else:
            del room[row]
    peeled, waiting = {}, list(room)
    while room:
        is_stuck = not waiting  # then one equality stays a constraint, to free the others
        if (row := next(iter(room)) if is_stuck else waiting.pop()) not in room:
            continue
        if choices := {j: reach for j, reach in room[row].items() if reach and len(holders[j]) == 1}:
            peeled[row] = max(choices, key=choices.__getitem__)
        if choices or is_stuck:
            for j in room.pop(row):
                holders[j].remove(row)
                waiting += holders[j] if len(holders[j]) == 1 else ()
    return dict(reversed(peeled.items()))

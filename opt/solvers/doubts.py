"""Where a solver cannot be believed about a program that is no MILP, since it takes 1e-9 for 0, and 1e20 for infinite.

It drops such a coefficient, and keeps that far from a pole: the 0 of a divisor or of a logarithm's argument. It takes a
point at which any part of a term is that large for infeasible.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from formulations.bounds import narrowed
from formulations.expressions import evaluated
from formulations.matrices import Program, Special, Vector
from opt.solvers.magnitudes import DROPPED, RESOLVABLE_RANGE, WIDEST_COST_RANGE, magnitudes_of

NEAR = 1e-8  # to a pole
CORNERS = 16
REACH, FAR = 10, 1000  # on an open side
HUGE = 1e19
GROWING = "exp", "sinh", "cosh", "power"
MOST_RETREATS = 20  # from a corner at which one of those overflows, each to a third of the distance


def why_no_bound(program: Program) -> str | None:
    special = program.special or Special()
    steps, costs = special.steps, np.abs(program.cost[program.cost != 0])
    factors = [steps[k][1] for name, *own in steps if name == "times" for k in own if steps[k][0] == "number"]
    if len(tiny := [size for size in np.abs(np.append(program.coefficients, factors)) if 0 < size <= DROPPED]):
        return f"a coefficient is {min(tiny):.0e}, which a solver takes for 0"
    if magnitudes_of(_without(program, [*special.terms])).coefficient_range > RESOLVABLE_RANGE or costs.max(
        initial=0
    ) > WIDEST_COST_RANGE * costs.min(initial=1):
        return "the model mixes quantities that differ by a factor of over 1e9, which a solver cannot resolve"
    is_compound = [steps[place][0] != "variable" for place, _ in _poles(special)]
    sizes = np.abs(_at_corners(program, REACH))[:, is_compound]
    if np.any((sizes > 0) & (sizes < NEAR / 10)):
        return "a divisor or a logarithm's argument can fall below 1e-9, which a solver takes for 0"
    if not all(_is_hopeless(program, *case) for case in _huge_terms(program)):
        return "a part of a nonlinear term can pass 1e20, which a solver takes for infinite"
    return None


def where_unseen(program: Program) -> str | None:
    """Where a solver that finds no solution has not looked, as far as some corners of the bounds show."""
    values = _at_corners(program, FAR)
    if not np.all(np.all(values > NEAR, axis=0) | np.all(values < -NEAR, axis=0)):
        return "a divisor or a logarithm's argument is near 0"
    if any(not _is_hopeless(program, *case, may_cost=False) for case in _huge_terms(program)):
        return "a nonlinear term passes 1e20"
    return None


def _huge_terms(program: Program) -> Iterator[tuple[int, float]]:
    """Each row in whose term some step is huge at a corner of the bounds, with that term's value there."""
    special = program.special or Special()
    box = narrowed(_without(program, [*special.terms, *(row for row, *_ in special.indicators)])) or program
    corners, middle = _corners(box, FAR), np.zeros(len(program.cost)).clip(box.lower, box.upper)
    if not special.terms or (special.quadratic and np.abs(corners).max() < HUGE**0.5 / FAR):
        return
    growing = [(place, step[1]) for place, step in enumerate(special.steps) if step[0] in GROWING]
    for corner in corners:
        for retreat in range(MOST_RETREATS):
            values = np.array(evaluated(special.steps, (middle + (corner - middle) / 3**retreat).tolist()), float)
            if (is_huge := np.abs(values) >= HUGE).any():
                own = ((row, places) for row, places in special.places.items() if is_huge[places].any())
                yield from ((row, values[places[-1]]) for row, places in own if not np.isnan(values[places[-1]]))
            if not any(np.isnan(values[place]) and abs(values[operand]) > 1 for place, operand in growing):
                break


def _is_hopeless(program: Program, row: int, term: float, may_cost: bool = True) -> bool:
    """Whether so large a term breaks its row, unless a variable makes up for it that makes the objective as bad."""
    special, own = program.special or Special(), program.rows == row
    limit = program.row_upper[row] if term > 0 else -program.row_lower[row]
    if abs(term) < HUGE / FAR or limit >= abs(term) / 2 or row in (each for each, *_ in special.indicators):
        return False
    columns, ways = program.columns[own], -np.sign(program.coefficients[own] * term)  # in which each would help
    reach = np.abs(program.coefficients[own] * np.where(ways > 0, program.upper[columns], program.lower[columns]))
    return bool(np.all((reach < abs(term) / FAR) | (may_cost & (program.cost[columns] * ways > 0))))


def _without(program: Program, rows: list[int]) -> Program:
    is_kept = ~np.isin(np.arange(len(program.row_lower)), rows)
    return replace(program, special=None).part(is_kept, np.ones(len(program.cost), bool))


def is_near_a_pole(program: Program, x: Vector) -> bool:
    return bool(np.any(np.abs(_distances(program.special or Special(), x)) <= NEAR))


def _poles(special: Special) -> list[tuple[int, bool]]:
    """The steps that have one at 0, or else where their cosine is 0."""
    steps, poles = special.steps, []
    for name, *operands in steps:
        if name == "power" and not (steps[operands[1]][0] == "number" and steps[operands[1]][1] >= 0):
            poles.append((operands[0], False))
        elif name in ("log", "log10", "divide", "tan"):
            poles.append((operands[-1], name == "tan"))
    return poles


def _distances(special: Special, x: Vector) -> list[float]:
    values = evaluated(special.steps, x.tolist())
    return [
        math.cos(values[k]) if is_angle and math.isfinite(values[k]) else values[k] for k, is_angle in _poles(special)
    ]


def _at_corners(program: Program, reach: float) -> Vector:
    """[corner, pole]"""
    if not _poles(special := program.special or Special()):
        return np.zeros((1, 0))
    return np.array([_distances(special, corner) for corner in _corners(program, reach)])


def _corners(program: Program, reach: float) -> Vector:
    """The lowest, the highest, and some at random."""
    ends, middle = (
        np.array([program.lower, program.upper]),
        np.zeros(len(program.cost)).clip(program.lower, program.upper),
    )
    ends = np.where(np.isinf(ends), [middle - reach, middle + reach], ends)
    is_high = np.random.default_rng(0).random((CORNERS, len(middle))) < np.linspace(0, 1, CORNERS)[:, None]
    return np.where(is_high, ends[1], ends[0])

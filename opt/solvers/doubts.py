"""Where a solver cannot be believed about a program that is no MILP, since it takes 1e-9 for 0.

It drops such a coefficient, and keeps that far from a pole: the 0 of a divisor or of a logarithm's argument.
"""

import math
from dataclasses import replace

import numpy as np

from formulations.expressions import evaluated
from formulations.matrices import Program, Special, Vector
from opt.solvers.magnitudes import DROPPED, RESOLVABLE_RANGE, WIDEST_COST_RANGE, magnitudes_of

NEAR = 1e-8  # to a pole
CORNERS = 16
REACH, FAR = 10, 1000  # on an open side


def why_no_bound(program: Program) -> str | None:
    special = program.special or Special()
    steps, costs = special.steps, np.abs(program.cost[program.cost != 0])
    factors = [steps[k][1] for name, *own in steps if name == "times" for k in own if steps[k][0] == "number"]
    if len(tiny := [size for size in np.abs(np.append(program.coefficients, factors)) if 0 < size <= DROPPED]):
        return f"a coefficient is {min(tiny):.0e}, which a solver takes for 0"
    is_linear = ~np.isin(np.arange(len(program.row_lower)), list(special.terms))
    linear = replace(program, special=None).part(is_linear, np.ones(len(program.cost), bool))
    if magnitudes_of(linear).coefficient_range > RESOLVABLE_RANGE or costs.max(
        initial=0
    ) > WIDEST_COST_RANGE * costs.min(initial=1):
        return "the model mixes quantities that differ by a factor of over 1e9, which a solver cannot resolve"
    is_compound = [steps[place][0] != "variable" for place, _ in _poles(special)]
    sizes = np.abs(_at_corners(program, REACH))[:, is_compound]
    if np.any((sizes > 0) & (sizes < NEAR / 10)):
        return "a divisor or a logarithm's argument can fall below 1e-9, which a solver takes for 0"
    return None


def may_reach_a_pole(program: Program) -> bool:
    """As far as some corners of its bounds show."""
    values = _at_corners(program, FAR)
    return not np.all(np.all(values > NEAR, axis=0) | np.all(values < -NEAR, axis=0))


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
    """[corner, pole]: the lowest corner, the highest, and some at random."""
    special, middle = program.special or Special(), np.zeros(len(program.cost)).clip(program.lower, program.upper)
    if not _poles(special):
        return np.zeros((1, 0))
    ends = np.array([program.lower, program.upper])
    ends = np.where(np.isinf(ends), [middle - reach, middle + reach], ends)
    is_high = np.random.default_rng(0).random((CORNERS, len(middle))) < np.linspace(0, 1, CORNERS)[:, None]
    return np.array([_distances(special, np.where(each, ends[1], ends[0])) for each in is_high])

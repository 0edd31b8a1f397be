"""From a solver's incumbent to a solution that is truly feasible.

A solver takes 0.9999999 for 1. Rounded, that moves a row with a big M of 1e4 by a thousandth.
"""

import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from formulations.matrices import STRICT_TOLERANCE, TIGHT_TOLERANCE, Program, Vector
from opt.solvers.backend import Options
from opt.solvers.session import solved_here
from opt.solvers.transforms import around

MOST_SECONDS = 1.0
EXACT = 1e-13
CANCELLED = 0.01  # an objective below this share of its terms would show even a tight tolerance


def truly_feasible(program: Program, values: Vector) -> Vector | None:
    """The same integers, and the same continuous values unless those must move to suit them. None if none suit."""
    if not program.admits(values):
        return None  # such as the fractional point that CBC hands over when it has found nothing
    x = program.cleaned(values)
    is_delicate = abs(program.objective(x)) < CANCELLED * float(np.abs(program.cost * x).sum())
    if program.fits(x, EXACT if is_delicate else TIGHT_TOLERANCE):
        return x
    if (completed := completion(program, x)) is not None:
        return completed
    return x if program.fits(x, STRICT_TOLERANCE) else None


def completion(program: Program, x: Vector, may_improve: bool = False) -> Vector | None:
    """By an LP with the integer variables held. To improve on `x` would not be the solver's work."""
    rest = around(program, x, ~program.integer & (program.lower < program.upper))
    if len((lp := rest.program).cost):
        sides = (
            np.append(lp.row_lower, -np.inf if may_improve else lp.cost @ rest.apply(x)),
            np.append(lp.row_upper, np.inf),
        )
        matrix = sparse.vstack([lp.matrix, sparse.csc_array([lp.cost])], "csc")
        events = solved_here(
            replace(lp, row_lower=sides[0], row_upper=sides[1], matrix=matrix),
            Options(time.monotonic() + MOST_SECONDS, tolerance=TIGHT_TOLERANCE / 10),
        )
        x = next((program.cleaned(rest.invert(each.values)) for each in events if each.values is not None), x)
    return x if program.fits(x, TIGHT_TOLERANCE) else None

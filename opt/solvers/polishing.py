"""From a solver's incumbent to a solution that is truly feasible.

A solver takes 0.9999999 for 1. Rounded, that moves a row with a big M of 1e4 by a thousandth.
"""

import numpy as np

from formulations.matrices import STRICT_TOLERANCE, TIGHT_TOLERANCE, Program, Vector
from opt.solvers.backends.own_lps import completion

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

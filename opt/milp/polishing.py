"""From a solver's incumbent to a solution that is truly feasible.

A solver takes 0.9999999 for 1. Rounded, that moves a row with a big M of 1e4 by a thousandth.
"""

from dataclasses import replace

import highspy
import numpy as np

from opt.milp.parts import around
from opt.milp.program import STRICT_TOLERANCE, TIGHT_TOLERANCE, Program, SolverError, Vector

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
    if program.integer.any() and (completed := completion(program, x)) is not None:
        return completed
    return x if program.fits(x, STRICT_TOLERANCE) else None


def completion(program: Program, x: Vector) -> Vector | None:
    """By an LP with the integer variables held. It may not improve on `x`: that would not be the solver's work."""
    free = ~program.integer & (program.lower < program.upper)
    if not free.any():
        return x if program.fits(x, TIGHT_TOLERANCE) else None
    rest = around(program, x, free)
    try:
        highs = replace(rest, offset=0.0).in_highs()
    except SolverError:
        return None
    costly = np.flatnonzero(rest.cost).astype(np.int32)
    highs.addRow(float(rest.cost @ x[free]), np.inf, len(costly), costly, rest.cost[costly])
    for name, value in {"time_limit": MOST_SECONDS, "threads": 1, "primal_feasibility_tolerance": 1e-10}.items():
        highs.setOptionValue(name, value)
    highspy.Highs.resetGlobalScheduler(True)  # HiGHS keeps its first number of threads, here and for the user
    highs.run()
    highspy.Highs.resetGlobalScheduler(True)
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    (completed := x.copy())[free] = highs.getSolution().col_value
    return completed if program.fits(completed := program.cleaned(completed), TIGHT_TOLERANCE) else None

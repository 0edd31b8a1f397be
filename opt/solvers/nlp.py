"""A local optimum of a nonlinear program, by SciPy's SLSQP (Kraft). It proves nothing."""

import time
import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import Bounds, least_squares, minimize

from formulations.matrices import Mask, Program, Special, Vector

MOST_VARIABLES = 300  # its steps are dense
MOST_CELLS = 200_000  # variables times rows
MOST_STEPS = 150
NEAR = 1e-4  # a start that breaks a scaled row by more first goes to least squares


@np.errstate(all="ignore")
def descended(program: Program, x: Vector, is_free: Mask, deadline: float) -> Vector:
    """Where it ends, which need not be a solution. Each SOS and indicator stays as `x` has it."""
    program = replace(program.decided(x), integer=program.integer & ~is_free)
    x, is_free = program.cleaned(x), is_free & (program.lower < program.upper)
    weights, is_row = np.zeros(len(program.row_lower)), np.ones(len(program.row_lower), bool)
    if program.special and (epigraph := program.special.epigraph):
        is_free[epigraph[1]], is_row[epigraph[0]], weights[epigraph[0]] = False, False, program.cost[epigraph[1]]
        x[epigraph[1]] = 0  # so that its row's activity is the objective's nonlinear part
    if not (len(is_row) and 0 < is_free.sum() <= MOST_VARIABLES) or is_free.sum() * is_row.sum() > MOST_CELLS:
        return x
    point, units, known = x.copy(), np.abs(x[is_free]).clip(min=1), dict[bool, tuple[bytes, Vector]]()
    places = np.where(is_free, is_free.cumsum() - 1, -1)  # the others go to a spare column
    linear = np.pad(program.matrix[:, is_free].toarray(), ((0, 0), (0, 1)))

    def at(y: Vector, is_slope: bool) -> Vector:
        """The objective and then the rows, or else their slopes."""
        if known.get(is_slope, (b"",))[0] != y.tobytes():
            if time.perf_counter() > deadline:
                raise TimeoutError
            point[is_free] = (y * units).clip(program.lower[is_free], program.upper[is_free])
            if is_slope:
                rows, (i, j, own) = linear.copy(), (program.special or Special()).slopes(point)
                np.add.at(rows, (np.array(i), places[list(j)]), np.where(np.isfinite(own), own, 0))
                rows = rows[:, :-1]
                found = np.vstack([program.cost[is_free] + weights @ rows, rows]) * units
            else:
                levels = np.nan_to_num(program.activity(point), nan=np.inf).clip(-1e30, 1e30)
                found = np.append(program.cost @ point + weights @ levels, levels)
            known[is_slope] = y.tobytes(), found
        return known[is_slope][1]

    def rooms(own: Mask, y: Vector) -> Vector:
        """What is left of each limit, scaled. An equality's is to be 0, and any other's at least that."""
        return factors[own] * (at(y, False)[1 + rows[own]] - sides[own])

    def slopes(own: Mask, y: Vector) -> Vector:
        return factors[own, None] * at(y, True)[1 + rows[own]]

    def counts(y: Vector) -> Mask:
        return is_equal[is_kept] | (rooms(is_kept, y) < 0)

    rows, senses, sides = program.one_sided()
    is_kept, is_equal = is_row[rows] & _depends(program, is_free)[rows], senses == "="
    y, bounds = x[is_free] / units, Bounds(program.lower[is_free] / units, program.upper[is_free] / units)
    with suppress(TimeoutError, ValueError), warnings.catch_warnings(action="ignore"):
        scales = 1 / np.abs(at(y, True)).max(axis=1).clip(min=1)
        factors = np.where(senses == "<", -1, 1) * scales[1 + rows]
        if np.abs(counts(y) * rooms(is_kept, y)).max(initial=0) > NEAR:  # its first step would have no solution
            misses = lambda y: counts(y) * rooms(is_kept, y), lambda y: counts(y)[:, None] * slopes(is_kept, y)
            y = least_squares(misses[0], y, misses[1], bounds, max_nfev=MOST_STEPS // 3, gtol=1e-12).x
        kinds = {"eq": is_kept & is_equal, "ineq": is_kept & ~is_equal}
        found = minimize(
            lambda y: scales[0] * at(y, False)[0],
            y,
            jac=lambda y: scales[0] * at(y, True)[0],
            bounds=bounds,
            constraints=[
                {"type": kind, "fun": partial(rooms, own), "jac": partial(slopes, own)}
                for kind, own in kinds.items()
                if own.any()
            ],
            method="SLSQP",
            options={"maxiter": MOST_STEPS, "ftol": 1e-12},
        )
        point[is_free] = np.nan_to_num(found.x) * units
    return program.cleaned(point)


def _depends(program: Program, is_free: Mask) -> Mask:
    """Whether each row has a free variable. An equality without one would make its steps singular."""
    depends = abs(program.matrix) @ is_free > 0
    for row, places in program.special.places.items() if program.special else ():
        steps = (program.special.steps[place] for place in places if program.special)
        depends[row] |= any(step[0] == "variable" and is_free[step[1]] for step in steps)
    return depends

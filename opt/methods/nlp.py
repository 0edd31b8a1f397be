"""A local optimum of a nonlinear program, by SciPy's SLSQP (Kraft). It proves nothing."""

import time
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, minimize

from formulations.matrices import Mask, Program, Vector

MOST_VARIABLES = 300  # its steps are dense
MOST_CELLS = 200_000  # variables times rows
MOST_STEPS = 150


@np.errstate(all="ignore")
def descended(program: Program, x: Vector, is_free: Mask, deadline: float) -> Vector:
    """Where it ends, which need not be a solution. Each SOS and indicator stays as `x` has it."""
    program = replace(program.decided(x), integer=program.integer & ~is_free)
    x, is_free = program.cleaned(x), is_free & (program.lower < program.upper)
    weights, is_row = np.zeros(len(program.row_lower)), np.ones(len(program.row_lower), bool)
    if program.special and (epigraph := program.special.epigraph):
        is_free[epigraph[1]], is_row[epigraph[0]], weights[epigraph[0]] = False, False, program.cost[epigraph[1]]
        x[epigraph[1]] = 0  # so that its row's activity is the objective's nonlinear part
    if not 0 < is_free.sum() <= MOST_VARIABLES or is_free.sum() * is_row.sum() > MOST_CELLS:
        return x
    point, units, known = x.copy(), np.abs(x[is_free]).clip(min=1), dict[bool, tuple[bytes, Vector]]()

    def at(y: Vector, is_slope: bool) -> Vector:
        """The objective and then the rows, or else their slopes."""
        if known.get(is_slope, (b"",))[0] != y.tobytes():
            if time.monotonic() > deadline:
                raise TimeoutError
            point[is_free] = (y * units).clip(program.lower[is_free], program.upper[is_free])
            if is_slope:
                rows = np.nan_to_num(program.jacobian(point).toarray()[:, is_free], posinf=0, neginf=0)
                found = np.vstack([program.cost[is_free] + weights @ rows, rows]) * units
            else:
                levels = np.nan_to_num(program.activity(point), nan=np.inf).clip(-1e30, 1e30)
                found = np.append(program.cost @ point + weights @ levels, levels)
            known[is_slope] = y.tobytes(), found
        return known[is_slope][1]

    def constraints(kind: str, places: np.ndarray, sides: Vector, signs: Vector) -> dict[str, object]:
        factors = signs * scales[places]
        functions = lambda y: factors * (at(y, False)[places] - sides), lambda y: factors[:, None] * at(y, True)[places]
        return {"type": kind, "fun": functions[0], "jac": functions[1]}

    with suppress(TimeoutError), warnings.catch_warnings(action="ignore"):
        steepest = np.abs(at(start := x[is_free] / units, True)).max(axis=1)
        scales = 1 / steepest.clip(min=1)
        rows, senses, sides = program.one_sided()
        is_kept, is_equal = is_row[rows] & _depends(program, is_free)[rows], senses == "="
        parts = rows + 1, sides, np.where(senses == "<", -1.0, 1.0)
        kinds = {"eq": is_kept & is_equal, "ineq": is_kept & ~is_equal}
        found = minimize(
            lambda y: scales[0] * at(y, False)[0],
            start,
            jac=lambda y: scales[0] * at(y, True)[0],
            bounds=Bounds(program.lower[is_free] / units, program.upper[is_free] / units),
            constraints=[constraints(kind, *(part[own] for part in parts)) for kind, own in kinds.items() if own.any()],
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

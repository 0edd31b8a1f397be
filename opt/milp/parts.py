"""Smaller programs that are cut from a large one."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from opt.milp.program import Program, Vector

Mask = NDArray[np.bool_]


def part_of(program: Program, columns: Mask, rows: Mask) -> Program:
    """As if the other columns were 0, and the other rows were not there."""
    kept = np.repeat(columns, np.diff(program.column_starts)) & rows[program.rows]
    ends = np.append(0, kept.cumsum())[program.column_starts[1:][columns]]
    return replace(
        program,
        cost=program.cost[columns],
        lower=program.lower[columns],
        upper=program.upper[columns],
        integer=program.integer[columns],
        row_lower=program.row_lower[rows],
        row_upper=program.row_upper[rows],
        column_starts=np.append(0, ends).astype(np.int32),
        rows=(rows.cumsum() - 1).astype(np.int32)[program.rows[kept]],
        coefficients=program.coefficients[kept],
    )


def around(program: Program, x: Vector, free: Mask) -> Program:
    """What is left when all but the `free` columns are held at `x`. Rows without a free column go, so `x` must fit."""
    held, columns = np.where(free, 0, x), program.columns
    taken = program.by_row(program.coefficients * held[columns])
    shifted = replace(
        program,
        offset=program.objective(held),
        row_lower=program.row_lower - taken,
        row_upper=program.row_upper - taken,
    )
    return part_of(shifted, free, program.by_row(free[columns].astype(float)) > 0)

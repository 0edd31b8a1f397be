"""Smaller programs that are cut from a large one."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from opt.milp.program import Program, Vector

Mask = NDArray[np.bool_]


def keeping(program: Program, columns: Mask, coefficients: Mask) -> Program:
    kept = coefficients & columns[program.columns]
    counts = np.bincount(program.columns[kept], minlength=len(columns))[columns]
    return replace(
        program,
        cost=program.cost[columns],
        lower=program.lower[columns],
        upper=program.upper[columns],
        integer=program.integer[columns],
        column_starts=np.append(0, counts.cumsum()).astype(np.int32),
        rows=program.rows[kept],
        coefficients=program.coefficients[kept],
    )


def with_rows(program: Program, rows: Mask) -> Program:
    kept = keeping(program, np.ones_like(program.integer), rows[program.rows])
    numbers = (rows.cumsum() - 1).astype(np.int32)
    return replace(kept, rows=numbers[kept.rows], row_lower=kept.row_lower[rows], row_upper=kept.row_upper[rows])


def part_of(program: Program, columns: Mask, rows: Mask) -> Program:
    """As if the other columns were 0, and the other rows were not there."""
    return with_rows(keeping(program, columns, rows[program.rows]), rows)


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

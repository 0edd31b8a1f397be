"""CBC can overrun by seconds and improve meanwhile, which must not lose it the solution that it had in time."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from opt.milp.program import TIGHT_TOLERANCE, Event, Program, SolverError, Vector

MATCH = 1e-6  # between an objective in the log and that of a file, which has eight digits
RESTORING_SECONDS = 1.0


def best_in_time(program: Program, folder: Path, sightings: list[tuple[float, float]], deadline: float) -> Event | None:
    """`folder` has CBC's earlier incumbents, the best first. `sightings` are times and objectives from its log."""
    for path in sorted(folder.glob("*.txt")):
        with suppress(ValueError, SolverError):  # it was killed as it wrote, or had no more
            objective = program.objective(rough := _read(path, len(program.cost)))
            at = min(at for at, value in sightings if value <= objective + MATCH * abs(objective))
            if at <= deadline and (values := _restored(program, rough)) is not None:
                return Event(at, values)
    return None


def _read(path: Path, columns: int) -> Vector:
    """It lists those that are not 0, and the constant's column comes last."""
    values = np.zeros(columns + 1)
    for column, value in re.findall(r"(?m)^[ *]*\d+ +c(\d+) +(\S+)", path.read_text()):
        values[int(column)] = float(value)
    if values[-1] != 1:
        raise ValueError
    return values[:-1]


def _restored(program: Program, rough: Vector) -> Vector | None:
    """The digits that the file lacks, from an LP with the whole numbers held, as CBC itself finishes a solution."""
    lower, upper = (np.where(program.integer, rough.round(), ends) for ends in (program.lower, program.upper))
    highs = replace(program, lower=lower, upper=upper, integer=np.zeros_like(program.integer)).in_highs()
    for name, value in {"time_limit": RESTORING_SECONDS, "threads": 1}.items():
        highs.setOptionValue(name, value)
    highs.run()
    values = np.array(highs.getSolution().col_value)
    is_exact = len(values) == len(rough) and program.admits(values, TIGHT_TOLERANCE, TIGHT_TOLERANCE)
    return values if is_exact else None

"""CBC can overrun by seconds and improve meanwhile, which must not lose it the solution that it had in time."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from opt.milp.polishing import completion
from opt.milp.program import Event, Program, SolverError, Vector

MATCH = 1e-6  # between an objective in the log and that of a file, which has eight digits


def best_in_time(program: Program, folder: Path, sightings: list[tuple[float, float]], deadline: float) -> Event | None:
    """`folder` has CBC's earlier incumbents, the best first. `sightings` are times and objectives from its log."""
    for path in sorted(folder.glob("*.txt")):
        with suppress(ValueError, SolverError):  # it was killed as it wrote, or had no more
            objective = program.objective(rough := _read(path, len(program.cost)))
            at, value = min(reversed(sightings), key=lambda sighting: abs(sighting[1] - objective))
            is_match = abs(value - objective) <= MATCH * float(np.abs(program.cost * rough).sum())
            if is_match and at <= deadline and (values := completion(program, program.cleaned(rough))) is not None:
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

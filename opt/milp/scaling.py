"""A relaxation of a MILP that loses next to nothing, in numbers near 1."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from opt.milp.magnitudes import magnitudes_of
from opt.milp.parts import Mask, keeping, with_rows
from opt.milp.program import Program, Vector
from opt.milp.tightening import ROUNDING, activity_range, with_smaller_coefficients

WIDEST_INTEGER = 1e5  # a whole number with a wider range is taken as continuous, since it could not be scaled
LARGEST = 1e5  # scaled: rounding errors stay well within the tight tolerance
SMALLEST_COEFFICIENT = 2e-9  # solvers drop smaller ones without a word
OBJECTIVE = 1e5  # scaled: far above the solvers' absolute gaps


class Scaled(NamedTuple):
    program: Program
    span: float  # see `Magnitudes.span`
    origin: Vector  # [original column]
    free: Mask  # [original column]: whether `program` has it
    units: Vector  # [column]
    cost_unit: float
    objective: float  # that `cost_unit` was chosen for
    relaxed: Mask  # [original column]: whole, but taken as continuous

    def original(self, x: Vector) -> Vector:
        values = self.origin.copy()
        values[self.free] += x * self.units
        return values

    def scaled(self, values: Vector) -> Vector:
        return (values - self.origin)[self.free] / self.units


def scaled(program: Program, narrow: Program, objective: float) -> Scaled:
    """`narrow` is `program` with the bounds that it implies, and `objective` is the best known, or infinite.

    All units are powers of two, so that scaling itself rounds nothing.
    """
    free = narrow.lower < narrow.upper
    width = np.where(np.isfinite(narrow.upper - narrow.lower), narrow.upper - narrow.lower, magnitudes_of(narrow).size)
    integer = program.integer & (width <= WIDEST_INTEGER)
    origin = np.where(~free | (integer & np.isfinite(narrow.lower)), narrow.lower, 0.0)
    # An implied bound is a rounding error away from a row, which is too close for a solver's comfort.
    lower = np.where(program.integer, narrow.lower, np.maximum(program.lower, narrow.lower - np.abs(narrow.lower)))
    upper = np.where(program.integer, narrow.upper, np.minimum(program.upper, narrow.upper + np.abs(narrow.upper)))

    shifted, moved = _shifted(replace(narrow, integer=integer), origin)
    shifted = keeping(shifted, free, shifted.coefficients != 0)
    shifted = replace(shifted, lower=(lower - origin)[free], upper=(upper - origin)[free])
    least, most, _ = activity_range(shifted)
    binding = ((least < shifted.row_lower) | (most > shifted.row_upper)) & (
        shifted.by_row(np.abs(shifted.coefficients)) > 0
    )
    small = with_smaller_coefficients(with_rows(shifted, binding))

    found = magnitudes_of(small)
    units = np.where(
        small.integer, 1.0, _power_of_two(np.maximum(np.sqrt(found.grain * found.size), found.size / LARGEST))
    )
    largest = np.maximum(found.largest, moved[binding])
    np.maximum.at(largest, small.rows, np.abs(small.coefficients) * units[small.columns])
    row_units = _power_of_two(np.maximum(np.sqrt(found.smallest * found.largest), largest / LARGEST))
    dearest = np.abs(small.cost * units).max(initial=0)
    cost_unit = float(
        _power_of_two(
            (max(abs(objective), dearest / OBJECTIVE) if 0 < abs(objective) < np.inf else dearest) / OBJECTIVE or 1.0
        )
    )
    result = replace(
        small,
        cost=small.cost * units / cost_unit,
        offset=small.offset / cost_unit,
        lower=small.lower / units,
        upper=small.upper / units,
        row_lower=small.row_lower / row_units,
        row_upper=small.row_upper / row_units,
        coefficients=small.coefficients * units[small.columns] / row_units[small.rows],
    )
    return Scaled(
        _without_tiny_coefficients(result),
        found.span,
        origin,
        free,
        units,
        cost_unit,
        objective,
        program.integer & ~integer,
    )


def _shifted(program: Program, origin: Vector) -> tuple[Program, Vector]:
    """With rows and objective measured from `origin`, and the size of the inexact terms that each row took in."""
    terms = program.coefficients * origin[program.columns]
    taken = program.by_row(terms)
    inexact = program.by_row(np.abs(terms) * (terms != terms.round()))  # whole numbers add up without error
    low, high = (
        np.where(np.abs(side - taken) <= ROUNDING * inexact, 0.0, side - taken)
        for side in (program.row_lower, program.row_upper)
    )
    return replace(program, row_lower=low, row_upper=high, offset=program.objective(origin)), inexact


def _without_tiny_coefficients(program: Program) -> Program:
    """Their rows widen by all that they could have added."""
    tiny, every = np.abs(program.coefficients) < SMALLEST_COEFFICIENT, np.ones_like(program.integer)
    least, most, _ = activity_range(keeping(program, every, tiny))
    rest = keeping(program, every, ~tiny)
    return replace(rest, row_lower=rest.row_lower - most, row_upper=rest.row_upper - least)


def _power_of_two(values: Vector | float) -> Vector:
    return np.exp2(np.round(np.log2(values)), dtype=float)

"""Tightening and scaling lose no solution, against every point of small random programs."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from formulations.bounds import narrowed
from formulations.matrices import Program
from opt.solvers.transforms.scaling import scaled

POINTS = np.array(list(itertools.product(range(-1, 3), repeat=4)), dtype=float)


@pytest.mark.parametrize("seed", range(60))
def test_the_solver_is_given_just_the_solutions_within_the_cutoff(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-3, 4, (3, 4)) * 10.0 ** rng.choice([0, 0, 4], (3, 4)) * 2.0 ** rng.integers(-20, 20, (3, 1))
    cost, inside = rng.integers(-5, 6, 4).astype(float), POINTS[rng.integers(len(POINTS))]
    low, high = (np.where(rng.random(3) < 0.6, matrix @ inside, far) for far in (-np.inf, np.inf))
    stored, bounds = sparse.csc_array(matrix), (np.full(4, -1.0), np.full(4, 2.0))
    program = Program(cost, 7.0, *bounds, np.ones(4, bool), low, high, stored)
    cutoff = cost @ inside + 7

    view = scaled(program, narrowed(program, cutoff), cutoff).given
    for point in POINTS[POINTS @ cost + 7 <= cutoff]:
        x = view.apply(point)
        offered = np.array_equal(view.invert(x), point) and view.program.admits(x, 0, 1e-9)
        assert offered == np.all((low <= matrix @ point) & (matrix @ point <= high))
        if offered:
            assert view.program.objective(x) * view.cost_unit == cost @ point + 7

"""Small models of our own, and an exhaustive search that knows nothing of lotbench."""

import itertools

import numpy as np
import pyomo.environ as pyo

# Every row type with a range, every bound type, a constant and a sense. Each variable ends at a limit of its own.
EVERYTHING = """\
* A comment
NAME          everything
OBJSENSE
    MAX
ROWS
 N  profit
 N  spare
 L  less
 G  more
 E  upward
 E  downward
 G  floor
 L  ceiling
COLUMNS
    a         profit            -1.0   less               1.0
    b         profit             1.0   more               1.0
    c         profit             1.0   upward             1.0
    d         profit            -1.0   downward           1.0
    up        profit             1.0   spare              9.0
    lo        profit            -1.0
    fx        profit             1.0
    mi        profit            -1.0   floor              1.0
    pl        profit             1.0   ceiling            2.0
    bv        profit             1.0
    li        profit            -1.0
    ui        profit             1.0
    M1        'MARKER'                 'INTORG'
    marked    profit             1.0
    whole     profit             1.0
    M2        'MARKER'                 'INTEND'
RHS
    rhs       profit          -100.0   less               4.0
    rhs       more               1.0   upward             2.0
    rhs       downward          -3.0   floor             -7.5
    rhs       ceiling           13.0
RANGES
    rng       less               2.5   more              -2.0
    rng       upward             1.5   downward          -0.5
BOUNDS
 FR bnd       d
 UP bnd       up                 2.5
 LO bnd       lo                -1.5
 FX bnd       fx                 0.25
 MI bnd       mi
 PL bnd       pl
 BV bnd       bv
 LI bnd       li                -2.0
 UI bnd       ui                 6.0
 UP bnd       whole              3.5
ENDATA
"""
BEST = {"a": 1.5, "b": 3, "c": 3.5, "d": -3.5, "up": 2.5, "lo": -1.5, "fx": 0.25, "mi": -7.5, "pl": 6.5}
BEST |= {"bv": 1, "li": -2, "ui": 6, "marked": 1, "whole": 3}
OPTIMUM = 139.75

LP = """\
\\ A comment
Maximize
 profit: 3 x + 2 y + z + 10
Subject To
 both: x + y + z <= 4.5
 apart: x - y <= 1
Bounds
 x <= 3
 z <= 7
General
 x y
Binary
 z
End
"""


def drawn(seed, columns=5, rows=3):
    """A Pyomo model in whole numbers from -1 to 2, and its optimum, or None if it has no solution."""
    rng = np.random.default_rng(seed)
    a, b = rng.integers(-4, 5, (rows, columns)), rng.integers(-6, 6, rows)
    c, sense = rng.integers(-9, 10, columns) * 10.0 ** rng.integers(-6, 6), int(rng.choice([1, -1]))
    width, constant = rng.integers(0, 3, rows), float(c[0] * 7)
    model = pyo.ConcreteModel(name=f"drawn-{seed}")
    model.x = pyo.Var(range(columns), domain=pyo.Integers, bounds=(-1, 2))
    x = list(model.x.values())
    model.rows = pyo.Constraint(range(rows), rule=lambda _, i: (b[i], sum(a[i] * x), b[i] + width[i]))
    model.cost = pyo.Objective(expr=constant + sum(c * x), sense=sense)
    points = np.array(list(itertools.product(range(-1, 3), repeat=columns)))
    fits = ((points @ a.T >= b) & (points @ a.T <= b + width)).all(axis=1)
    return model, constant + sense * (sense * points[fits] @ c).min() if fits.any() else None

"""A dive on the relaxation, through HiGHS's own interface, which can solve an LP again from its basis."""

import itertools
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from formulations.matrices import Indices, Program, Vector
from opt.solvers.backend import Ending, Job

WIDE = 60  # columns a row, from which the LP is sifted
CORE = 6  # columns a row, that the dive then keeps
MOST_FAILURES = 100

Loader = Callable[[Program], Any]


class Rounding(NamedTuple):
    columns: Indices
    lower: Vector  # their bounds before it
    upper: Vector
    values: Vector
    is_down: bool = False


def dive(job: Job, load: Loader) -> Ending:
    """Round the largest fractions of the relaxation up, and solve again from its basis. After a failure, round down.

    It rounds as many at once as will bring it to the end in a third of the time that is left, and gives up where it can
    no longer beat the incumbent.
    """
    whole, (rows, count) = job.program, job.program.matrix.shape
    core = _sifted(job, load) if count > WIDE * rows else np.arange(count)
    program, incumbent = whole.part(np.arange(rows), core), job.start
    highs, lower, upper = load(program.relaxed()), program.lower.copy(), program.upper.copy()
    np.maximum.at(largest := np.ones(len(lower)), program.columns, np.abs(program.coefficients))
    slight = np.minimum(1e-7, 1e-4 / largest)  # a fraction that a big M makes much of is not
    taken, failures, began, share = list[Rounding](), 0, 0.0, 1.0

    def bound(columns: Indices, low: Vector, high: Vector) -> None:
        lower[columns], upper[columns] = low, high
        highs.changeColsBounds(len(columns), columns.astype(np.int32), lower[columns], upper[columns])

    for turn in itertools.count():
        highs.run() if turn else _solve_root(highs, rows)
        status, found = highs.getModelStatus().name, highs.getSolution()
        if job.is_stopped or status not in ("kOptimal", "kInfeasible") or failures > MOST_FAILURES:
            break
        if status == "kInfeasible":
            while taken and taken[-1].is_down:
                bound(*taken.pop()[:3])
            if not taken:
                break
            bound(*(last := taken.pop())[:3])
            failures, share = failures + 1, share / 2
            if len(last.columns) == 1:
                taken.append(last._replace(is_down=True))
                bound(last.columns, last.lower, np.floor(last.values))
            continue
        point = np.zeros(count)
        point[core] = x = np.array(found.col_value).clip(lower, upper)
        if not turn:
            job.end(whole.dual_bound(np.array(found.row_dual), point), 0, 0)
            job.found(point)  # no solution, but a guide to other heuristics
            began = time.process_time()
        fractions = np.where(program.integer & (np.abs(x - x.round()) > slight), x - np.floor(x), 0)
        if not (fractional := np.count_nonzero(fractions)):
            job.found(point)
            return "finished"
        incumbent = incumbent if (offered := job.offered()) is None else offered
        if incumbent is not None and whole.objective(point) >= whole.objective(incumbent):
            break
        seconds_each = max(1e-4, (time.process_time() - began) / (turn or 1e-3))
        turns_left = max(1, (job.options.deadline - time.perf_counter()) / 6 / seconds_each)
        hurried = min(fractional / 3 / turns_left, np.count_nonzero(fractions > 0.35))
        columns = np.argsort(-fractions)[: max(1, int(share * max(np.count_nonzero(fractions > 0.95), hurried)))]
        share = min(1.0, 1.3 * share)
        taken.append(Rounding(columns, lower[columns], upper[columns], x[columns]))
        bound(columns, np.ceil(x[columns]), upper[columns])
    return "stopped"


def _solve_root(highs: Any, rows: int) -> None:
    """A degenerate LP stalls the simplex method, and then goes to an interior point."""
    highs.setOptionValue("simplex_iteration_limit", rows + 3000)
    highs.run()
    highs.setOptionValue("simplex_iteration_limit", 2**31 - 1)
    if highs.getModelStatus().name == "kIterationLimit":
        highs.clearSolver()
        highs.setOptionValue("solver", "ipm")
        highs.run()
        highs.setOptionValue("solver", "simplex")


def _sifted(job: Job, load: Loader) -> Indices:
    """The columns of least reduced cost, by sifting (Bixby and others): those that would pay join a small LP in rounds.

    Dear artificial columns keep that LP feasible. A column that is left out stays at 0.
    """
    program, (rows, count) = job.program, job.program.matrix.shape
    is_in, each_row = program.lower != 0, np.arange(rows, dtype=np.int32)
    highs, dear = load(program.part(each_row, is_in).relaxed()), 100 * np.abs(program.cost).max(initial=1)
    for sign in (1.0, -1.0):
        costs, limits = np.full(rows, dear), (np.zeros(rows), np.full(rows, math.inf))
        highs.addCols(rows, costs, *limits, rows, each_row, each_row, np.full(rows, sign))
    while not job.is_stopped:
        highs.run()
        if highs.getModelStatus().name != "kOptimal":
            break
        reduced = program.cost - (duals := np.array(highs.getSolution().row_dual)) @ program.matrix
        paying = np.flatnonzero((reduced < -1e-7) & ~is_in)
        if not len(new := paying[np.argsort(reduced[paying])[: max(rows, 100)]]):
            job.end(program.dual_bound(duals), 0, 0)
            is_in[np.argsort(reduced)[: CORE * rows]] = True
            return np.flatnonzero(is_in)
        part, is_in[new] = program.matrix[:, new], True
        parts = part.indptr[:-1].astype(np.int32), part.indices.astype(np.int32), part.data
        highs.addCols(len(new), program.cost[new], program.lower[new], program.upper[new], part.nnz, *parts)
    return np.arange(count)

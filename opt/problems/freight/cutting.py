"""A program cut into blocks of periods, with prices on all that joins them. Any prices give a true bound."""

import itertools
import time
from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from opt.milp.program import Program, Vector

Indices = NDArray[np.intp]

NEGLIGIBLE_COST = 1e-8  # of the largest; the adapter would take such noise for an awkward magnitude


class Timeline(NamedTuple):
    period: NDArray[np.int64]  # [column], from 1
    size: Vector  # [column]: a typical change in it, if the next period needs it, and otherwise 0


class Block(NamedTuple):
    columns: Indices
    is_copy: NDArray[np.bool_]  # [its column]: whether that stands for one of the period before the block
    rows: Indices
    program: Program  # without costs


class Prices(NamedTuple):
    rows: Vector  # positive where the lower side counts, and negative where the upper does
    copies: Vector  # [column]: what its copy costs, and so how much less the original does


def central_duals(program: Program, deadline: float) -> Vector:
    """Of the relaxation. Wrong ones would only weaken the bound, so this solve needs none of the adapter's guards.

    An interior solution prices every row that it can, and so leaves a block fewer free moves than a vertex does.
    """
    highs = replace(program, integer=np.zeros_like(program.integer)).in_highs()
    for name, value in {"solver": "ipm", "run_crossover": "off", "presolve": "off"}.items():
        highs.setOptionValue(name, value)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("time_limit", max(0.0, deadline - time.monotonic()))
    highspy.Highs.resetGlobalScheduler(True)  # HiGHS keeps its first number of threads, here and for the user
    highs.run()
    highspy.Highs.resetGlobalScheduler(True)
    found = highs.getSolution()
    duals = np.nan_to_num(found.row_dual, posinf=0, neginf=0) if found.dual_valid else np.zeros(len(program.row_lower))
    return np.where(np.isfinite(_sides(program, duals)), duals, 0.0)


def _sides(program: Program, prices: Vector) -> Vector:
    return np.where(prices > 0, program.row_lower, np.where(prices < 0, program.row_upper, 0.0))


def _cheapest(program: Program, cost: Vector) -> float:
    """The least `cost @ x` within the columns' bounds, all of which are finite."""
    return float(np.minimum(cost * program.lower, cost * program.upper).sum())


class Cut:
    """A block has its periods' columns, copies of what it is handed, and every row that lies within those."""

    def __init__(self, program: Program, timeline: Timeline, ends: list[int]) -> None:
        self.program, self.ends, self.matrix = program, ends, program.matrix
        period, is_carried, by_row = timeline.period, timeline.size > 0, self.matrix.tocsr()
        first, last = np.full(by_row.shape[0], ends[-1] + 1), np.zeros(by_row.shape[0], dtype=np.int64)
        np.minimum.at(first, program.rows, (period + is_carried)[program.columns])
        np.maximum.at(last, program.rows, period[program.columns])
        self.blocks, self.is_crossing = [], np.ones(by_row.shape[0], dtype=bool)
        for before, end in itertools.pairwise([0, *ends]):
            columns = np.flatnonzero((before < period + is_carried) & (period <= end))
            rows = np.flatnonzero((before < first) & (last <= end))
            part = _part(program, rows, columns, by_row[rows][:, columns].tocsc())
            self.blocks.append(Block(columns, period[columns] == before, rows, part))
            self.is_crossing[rows] = False
        self.is_copied = is_carried & np.isin(period, ends[:-1])
        # The coefficients that a copied column has in the rows of the block after it.
        is_later = ~self.is_crossing[program.rows] & (last[program.rows] > period[program.columns])
        later = program.coefficients * (is_later & self.is_copied[program.columns])
        self.later = replace(program, coefficients=later).matrix

    def first_prices(self, duals: Vector) -> Prices:
        """At these the blocks' relaxations add up to the whole one. Copy and original share the reduced cost."""
        reduced = self.program.cost - duals @ self.matrix
        return Prices(duals * self.is_crossing, duals @ self.later + self.is_copied * reduced / 2)

    def priced(self, prices: Prices) -> tuple[float, list[Program]]:
        """A constant and the blocks' programs. No solution of the whole costs less than it and their least costs."""
        whole, programs = self.program, []
        own_cost = whole.cost - prices.rows @ self.matrix - prices.copies
        for block in self.blocks:
            cost = np.where(block.is_copy, prices.copies[block.columns], own_cost[block.columns])
            noise = np.where(np.abs(cost) < NEGLIGIBLE_COST * np.abs(cost).max(), cost, 0.0)
            programs.append(replace(block.program, cost=cost - noise, offset=_cheapest(block.program, noise)))
        return whole.offset + float(prices.rows @ _sides(whole, prices.rows)), programs


def _part(whole: Program, rows: Indices, columns: Indices, matrix: csc_array) -> Program:
    return Program(
        cost=np.zeros(len(columns)),
        offset=0.0,
        lower=whole.lower[columns],
        upper=whole.upper[columns],
        integer=whole.integer[columns],
        row_lower=whole.row_lower[rows],
        row_upper=whole.row_upper[rows],
        column_starts=matrix.indptr.astype(np.int32),
        rows=matrix.indices.astype(np.int32),
        coefficients=matrix.data,
    )

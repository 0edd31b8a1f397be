"""A weighted local search for any MILP. An evaluation is one step, which weighs some moves and makes the best.

A move takes one variable to the value that makes a violated row tight, as in Local-MIP (Lin, Zou and Cai), or improves
the objective. Within a row of "pick one" it swaps. Its score is the fall in the rows' weighted violations and in the
weighted objective. Where no move gains, whatever is violated gains weight, as in Feasibility Jump (Luteberget and
Sartor), and the objective counts as violated until it beats the best.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from formulations.kernel import Records, records
from formulations.matrices import Program, Vector
from heuristics.base import Standing
from heuristics.kernel import Integers, Reals, Scalars, below, kernel
from heuristics.milp.layout import Lines, lines_of, tolerances_of

ROWS, ENTRIES, COSTS = 4, 80, 20  # that a step samples: violated rows, moves from each, and moves for the objective
SLOPE = 0.3  # of a violation's penalty, beside a step of 1
COST_BUMP = 0.5  # of what a row's weight gains
FADING = 1.00002
TABU_STEPS = 5  # at most, for which a move may not be undone
FARTHEST = 1e12  # beyond which no move leads outwards, as every move would on an unbounded model
RECOUNT_EVERY = 100  # times the work of a recount: the activities gather rounding error
NONE = -1


class Now(Scalars):
    steps: int = 0
    work: int = 0  # coefficients visited since the last recount
    violated: int = 0  # how many of each list are in use
    improvable: int = 0
    changed: int = 0
    moves: int = 0
    objective: float = 0.0
    best: float = np.inf
    cutoff: float = np.inf  # the objective to reach
    stride: float = 0.0  # by which that is below the best
    best_at: int = 0  # the step
    least_step: float = 0.0
    cost_unit: float = 1.0
    cost_weight: float = 0.0
    bump: float = 1.0  # what a weight gains. It grows, so that old weights fade
    is_feasible_ever: bool = False


class Walk(NamedTuple):
    by_row: Lines
    by_column: Lines
    rows: Records
    columns: Records
    violated: Integers  # rows
    improvable: Integers  # columns that can move to lower the objective
    changed: Integers  # columns that may differ from `best`
    moves: Records
    best: Reals
    now: Now


class LocalSearch:
    def __init__(self, program: Program, rng: Generator) -> None:
        self.program, self.rng = program, rng
        count, sizes = len(program.cost), np.abs(program.coefficients)
        tolerance, lengths = tolerances_of(program), program.by_row(sizes > 0).clip(min=1)
        is_binary = program.integer & (program.lower == 0) & (program.upper == 1)
        is_unit = (program.coefficients == 1) & is_binary[program.columns]
        picks_one = (program.by_row(is_unit) == lengths) & (program.row_upper == 1) & (lengths > 1)
        group = np.full(count, NONE)
        for wanted in (picks_one, picks_one & (program.row_lower == 1)):  # an equality prevails
            group[program.columns[wanted[program.rows]]] = program.rows[wanted[program.rows]]
        rows = records(
            activity=0.0,
            low=program.row_lower - tolerance,
            high=program.row_upper + tolerance,
            weight=1.0,
            per_unit=lengths / program.by_row(sizes).clip(min=1e-300),
            tolerance=tolerance,
            place=NONE,
            picked=0,  # the sum of the columns times their values, which names the one that is picked
        )
        columns = records(
            x=0.0,
            lower=program.lower,
            upper=program.upper,
            cost=program.cost,
            rises_at=0,  # the step from which it may
            falls_at=0,
            seen_at=NONE,
            group=group,
            place=NONE,
            integer=program.integer,
            is_changed=False,
        )
        costs = np.abs(program.cost[program.cost != 0])
        is_stepped = np.all((program.cost == 0) | (program.integer & (program.cost == program.cost.round())))
        now = Now(cost_unit=costs.mean() if len(costs) else 1.0, least_step=0.999 * is_stepped)
        moves = records(column=np.zeros(2 * (ROWS * ENTRIES + COSTS), np.int64), change=0.0, partner=0)
        lists = (np.zeros(size, np.int64) for size in (len(lengths), count, count))
        self.walk = Walk(*lines_of(program), rows, columns, *lists, moves, np.zeros(count), now)  # type: ignore[arg-type, call-arg]
        self.restart(np.zeros(count))

    def restart(self, x: Vector) -> None:
        """From any point. It keeps its weights."""
        self.walk.columns["x"] = self.walk.best[:] = self.program.cleaned(x)
        self.walk.now.best = np.inf
        recount(self.walk)

    def is_over(self) -> bool:
        """Whether it has a solution in which each variable is at its cheapest bound."""
        return not (self.walk.now.violated or self.walk.now.improvable)

    def point(self) -> Vector:
        return self.walk.columns["x"].copy()

    def advance(self, until: int, horizon: int) -> Standing:
        take_steps(self.walk, until, self.rng)
        return Standing(int(self.walk.now.steps), float(self.walk.now.best + self.program.offset))

    def solution(self) -> Vector:
        return self.walk.best.copy()


@kernel
def take_steps(walk: Walk, until: int, rng: Generator) -> None:
    now, work = walk.now, RECOUNT_EVERY * (len(walk.by_row.values) + 1000)
    while now.steps < until:
        if now.work > work:
            recount(walk)
        if now.violated == 0:
            keep_if_best(walk)
            if now.improvable == 0:
                return  # each variable is at its cheapest bound
        now.steps += 1
        is_dear, now.moves = now.objective > now.cutoff, 0
        for k in range(min(now.violated, ROWS)):
            gather_row(walk, walk.violated[k if now.violated <= ROWS else below(now.violated, rng)], rng)
        if is_dear:
            gather_costs(walk, rng)
        move, gain = best_move(walk)
        if gain <= 1e-9 * now.bump:
            reweigh(walk, is_dear)
        if move != NONE:
            chosen = walk.moves[move]
            for k in range(1 + (chosen.partner != NONE)):
                make(walk, chosen.partner if k else chosen.column, -chosen.change if k else chosen.change, rng)
    if now.violated == 0:
        keep_if_best(walk)


@kernel
def recount(walk: Walk) -> None:
    now, lines = walk.now, walk.by_row
    now.work, now.violated, now.improvable, now.objective = 0, 0, 0, 0.0
    for i in range(len(walk.rows)):
        row = walk.rows[i]
        row.activity, row.picked, row.place = 0.0, 0, NONE
        for k in range(lines.starts[i], lines.starts[i + 1]):
            row.activity += lines.values[k] * walk.columns[lines.others[k]].x
        list_row(walk, i)
    for j in range(len(walk.columns)):
        column = walk.columns[j]
        column.place = NONE
        now.objective += column.cost * column.x
        if column.group != NONE:
            walk.rows[column.group].picked += j * int(column.x)
        list_column(walk, j)


@kernel
def list_row(walk: Walk, i: int) -> None:
    row, now = walk.rows[i], walk.now
    if row.activity < row.low or row.activity > row.high:
        if row.place == NONE:
            row.place, walk.violated[now.violated] = now.violated, i
            now.violated += 1
    elif row.place != NONE:
        now.violated -= 1
        last = walk.violated[row.place] = walk.violated[now.violated]
        walk.rows[last].place = row.place
        row.place = NONE


@kernel
def list_column(walk: Walk, j: int) -> None:
    column, now = walk.columns[j], walk.now
    if (column.cost > 0 and column.x > column.lower) or (column.cost < 0 and column.x < column.upper):
        if column.place == NONE:
            column.place, walk.improvable[now.improvable] = now.improvable, j
            now.improvable += 1
    elif column.place != NONE:
        now.improvable -= 1
        last = walk.improvable[column.place] = walk.improvable[now.improvable]
        walk.columns[last].place = column.place
        column.place = NONE


@kernel
def keep_if_best(walk: Walk) -> None:
    """The next cutoff is further below while improvements come quickly."""
    now = walk.now
    if now.objective >= now.best - 1e-9 * abs(now.objective):
        return
    for k in range(now.changed):
        column = walk.columns[walk.changed[k]]
        walk.best[walk.changed[k]], column.is_changed = column.x, False
    if not now.is_feasible_ever:
        now.is_feasible_ever, now.cost_weight = True, now.bump
    least = max(now.least_step, 1e-5 * abs(now.objective), 1e-7)
    is_quick = now.steps - now.best_at < 200
    now.stride = min(max(now.stride * (1.5 if is_quick else 0.7), least), max(least, 0.01 * abs(now.objective)))
    now.changed, now.best, now.best_at, now.cutoff = 0, now.objective, now.steps, now.objective - now.stride


@kernel
def gather_row(walk: Walk, i: int, rng: Generator) -> None:
    """The moves that make a violated row tight, or come as near as a bound allows. A long row gives a sample."""
    row, lines, wanted = walk.rows[i], walk.by_row, ENTRIES
    need = row.low + row.tolerance - row.activity if row.activity < row.low else row.high - row.tolerance - row.activity
    first, length = lines.starts[i], lines.starts[i + 1] - lines.starts[i]
    at, stride = below(length, rng), 1 if length <= wanted else (7919 if length % 7919 else 1)
    stride %= length
    for _ in range(length):
        j, change = lines.others[first + at], need / lines.values[first + at]
        column = walk.columns[j]
        if column.integer:
            change = np.sign(change) * np.ceil(abs(change) * (1 - 1e-9))
        wanted -= add_move(walk, j, min(max(change, column.lower - column.x), column.upper - column.x), rng)
        if wanted == 0:
            break
        at += stride
        at -= length * (at >= length)


@kernel
def gather_costs(walk: Walk, rng: Generator) -> None:
    """A move that lowers the objective: as far as its rows allow, or if they allow nothing, as far as the cutoff."""
    now, lines = walk.now, walk.by_column
    for n in range(min(now.improvable, COSTS)):
        j = walk.improvable[n if now.improvable <= COSTS else below(now.improvable, rng)]
        column = walk.columns[j]
        way = -1.0 if column.cost > 0 else 1.0
        free = reach = column.x - column.lower if way < 0 else column.upper - column.x
        if not (column.integer and reach <= 1):
            for k in range(lines.starts[j], lines.starts[j + 1]):
                row, slope = walk.rows[lines.others[k]], way * lines.values[k]
                free = min(
                    free, ((row.high - row.tolerance if slope > 0 else row.low + row.tolerance) - row.activity) / slope
                )
            free = np.floor(free + 1e-9) if column.integer else free
            needed = (now.objective - now.cutoff) / abs(column.cost) * (1 + 1e-9)
            if not 1e-7 * (1 + abs(column.x)) < free < 1e15:
                free = min(reach, np.ceil(needed) if column.integer else needed)
        add_move(walk, j, way * free, rng)


@kernel
def add_move(walk: Walk, j: int, change: float, rng: Generator) -> int:
    """Unless it is nothing, or is tabu. Return whether it was added."""
    column, now, partner = walk.columns[j], walk.now, NONE
    if abs(change) < 1e-11 or now.steps < (column.rises_at if change > 0 else column.falls_at):
        return 0
    if abs(column.x + change) > max(FARTHEST, abs(column.x)) and column.upper - column.lower == np.inf:
        return 0
    if column.seen_at == now.steps and column.integer and column.upper - column.lower == 1:
        return 0
    column.seen_at = now.steps
    if column.group != NONE and walk.rows[column.group].activity == 1:
        group, lines = column.group, walk.by_row
        if change > 0:
            partner = walk.rows[group].picked
        elif walk.rows[group].low > 0:
            partner = lines.others[lines.starts[group] + below(lines.starts[group + 1] - lines.starts[group], rng)]
        if partner != NONE:
            other = walk.columns[partner]
            is_fit = other.group == group and other.x == (change > 0)
            if not is_fit or now.steps < (other.falls_at if change > 0 else other.rises_at):
                partner = NONE
    for k in range(1 + (partner != NONE)):
        move = walk.moves[now.moves]
        move.column, move.change, move.partner = j, change, NONE if k else partner
        now.moves += 1
    return 1


@kernel
def best_move(walk: Walk) -> tuple[int, float]:
    """Of equals, that of the variable which has rested longest."""
    now, best, most, rested = walk.now, NONE, -np.inf, 0
    for m in range(now.moves):
        move = walk.moves[m]
        column = walk.columns[move.column]
        cost, gain = column.cost * move.change, 0.0
        if move.partner == NONE:
            gain = gain_of(walk, move.column, move.change)
        else:
            cost -= walk.columns[move.partner].cost * move.change
            gain = gain_of_swap(walk, move.column, move.partner, move.change)
        passes = (now.objective > now.cutoff) * 1.0 - (now.objective + cost > now.cutoff)
        gain += now.cost_weight * (passes - cost / now.cost_unit)
        moved_at = max(column.rises_at, column.falls_at)
        if gain > most or (gain == most and moved_at < rested):
            best, most, rested = m, gain, moved_at
    return best, most


@kernel
def penalty(row: Records, activity: float) -> float:
    """A step for being violated at all, and then in proportion, in units of the row's mean coefficient."""
    excess = max(row.low - activity, activity - row.high)
    return 1 + SLOPE * excess * row.per_unit if excess > 0 else 0.0


@kernel
def gain_of(walk: Walk, j: int, change: float) -> float:
    lines, gain = walk.by_column, 0.0
    for k in range(lines.starts[j], lines.starts[j + 1]):
        row = walk.rows[lines.others[k]]
        gain += row.weight * (penalty(row, row.activity) - penalty(row, row.activity + lines.values[k] * change))
    return gain


@kernel
def gain_of_swap(walk: Walk, j: int, partner: int, change: float) -> float:
    """The two columns' rows are merged, being in order."""
    lines, gain = walk.by_column, 0.0
    a, a_end, b, b_end = lines.starts[j], lines.starts[j + 1], lines.starts[partner], lines.starts[partner + 1]
    while a < a_end or b < b_end:
        i = min(lines.others[a] if a < a_end else 2**31 - 1, lines.others[b] if b < b_end else 2**31 - 1)
        slope = 0.0
        if a < a_end and lines.others[a] == i:
            slope += lines.values[a]
            a += 1
        if b < b_end and lines.others[b] == i:
            slope -= lines.values[b]
            b += 1
        row = walk.rows[i]
        gain += row.weight * (penalty(row, row.activity) - penalty(row, row.activity + slope * change))
    return gain


@kernel
def make(walk: Walk, j: int, change: float, rng: Generator) -> None:
    column, now, lines = walk.columns[j], walk.now, walk.by_column
    column.x = min(max(column.x + change, column.lower), column.upper)
    now.objective += column.cost * change
    until = now.steps + 1 + below(TABU_STEPS, rng)
    column.falls_at, column.rises_at = (until, column.rises_at) if change > 0 else (column.falls_at, until)
    if column.group != NONE:
        walk.rows[column.group].picked += j * int(change)
    if not column.is_changed:
        column.is_changed, walk.changed[now.changed] = True, j
        now.changed += 1
    list_column(walk, j)
    for k in range(lines.starts[j], lines.starts[j + 1]):
        walk.rows[lines.others[k]].activity += lines.values[k] * change
        list_row(walk, lines.others[k])
    now.work += lines.starts[j + 1] - lines.starts[j]


@kernel
def reweigh(walk: Walk, is_dear: bool) -> None:
    now = walk.now
    for k in range(now.violated):
        walk.rows[walk.violated[k]].weight += now.bump
    now.cost_weight += is_dear * COST_BUMP * now.bump
    now.bump *= FADING
    if now.bump > 1e3:
        for i in range(len(walk.rows)):
            walk.rows[i].weight = max(walk.rows[i].weight / now.bump, 1e-2)
        now.cost_weight, now.bump = now.cost_weight / now.bump, 1.0

"""Solves a Pyomo model with any solver, and believes none without checking."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from formulations.base import Model
from formulations.matrices import Matrices
from opt.core.objectives import FLOOR, OPTIMAL_GAP
from opt.milp import cbc, cplex, gurobi, highs, scip
from opt.milp.careful import AGREEMENT, CarefulSolve
from opt.milp.journal import Journal, Witnessed
from opt.milp.magnitudes import is_ordinary, tolerance_for
from opt.milp.polishing import truly_feasible
from opt.milp.program import Ending, Event, Listener, NumericalError, Options, Program, SolverError, Vector
from opt.milp.tightening import least_objective

SOLVERS: dict[str, Any] = {
    "highs": highs,
    "cbc": cbc,
    "scip": scip,
    "gurobi": gurobi,
    "cplex": cplex,
}  # each has `NAME`, `prepare`, `option_named`, `option_value` and `solve`

RESOLUTION = 1e-6  # a solver prunes a node that could gain no more than this, however small the objective is
QUICK_SECONDS = 0.1  # a solve as short is repeated for the last digit of its bound


class Outcome(NamedTuple):
    """`finished` means within the gap that was asked for. Running out of time is no error, with a solution or not."""

    status: Literal["finished", "stopped", "no_solution", "infeasible"]
    objective: float | None = None
    bound: float | None = None


class Compiled(NamedTuple):
    program: Program
    variables: list[Any]  # by column; fixed and unused variables have none
    scale: float  # the model's objective is the program's times this

    def fixing(self, variables: Iterable[Any]) -> "Compiled":
        """The same model with some variables held at their present values."""
        held = {id(variable) for variable in variables}
        values = np.array([variable.value if id(variable) in held else np.nan for variable in self.variables])
        lower, upper = (np.where(np.isnan(values), bound, values) for bound in (self.program.lower, self.program.upper))
        return self._replace(program=replace(self.program, lower=lower, upper=upper))


def solve_model(
    model: Model, solver: str, options: Options, start: bool = False, listen: Listener | None = None
) -> Outcome:
    """Solve `model`, from the values of its variables if `start`, and leave the best solution in them.

    `listen` hears of each incumbent and bound, in the model's own terms. When an event has values, they are in the
    model's variables too.
    """
    try:
        compiled = compile_model(model)
    except InfeasibleConstraintException:
        return Outcome("infeasible")
    return solve_compiled(compiled, solver, options, start, listen)


def solve_compiled(
    compiled: Compiled,
    solver: str,
    options: Options,
    start: bool,
    listen: Listener | None,
    journal: Journal | None = None,
) -> Outcome:
    """Awkward numbers, a numerical failure or `options.tight` call for a `CarefulSolve`."""
    program, variables, scale = compiled
    best, bound, witnessed = math.inf, -math.inf, Witnessed(SOLVERS[solver], journal)
    incumbent: Vector | None = None

    def hear(event: Event, exact: bool = False) -> None:
        nonlocal best, bound, incumbent
        if event.values is not None:
            if (values := truly_feasible(program, event.values)) is None:
                return
            if (objective := program.objective(values)) >= best and not exact:
                return
            best, incumbent, event = objective, values, Event(event.at, values, objective)
            for variable, value in zip(variables, values.tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
        if event.bound is not None:
            bound = max(bound, event.bound)
        if listen:
            listen(Event(event.at, event.values, unscaled(event.objective), unscaled(event.bound), event.doubt))

    def unscaled(value: float | None) -> float | None:
        return value * scale if value is not None and math.isfinite(value) else None

    first: Vector | None = None
    if start:
        written = np.array([variable.value for variable in variables], dtype=float)
        if not program.admits(written):  # HiGHS would drop it without a word
            raise SolverError("the start does not satisfy the model")
        hear(Event(time.monotonic(), written))
        first = incumbent
    if not variables:  # neither solver takes a model without columns
        hear(Event(time.monotonic(), np.zeros(0)))
        hear(Event(time.monotonic(), bound=best))
        return Outcome("finished", unscaled(best), unscaled(best))

    def plainly(unit: float = 1.0) -> Ending:
        """With the objective measured in `unit`, which a second solve makes finer if the first proved too little."""
        began, is_coarse = time.monotonic(), False

        def hear_scaled(event: Event) -> None:
            nonlocal is_coarse
            objective, stated = (None if value is None else value * unit for value in (event.objective, event.bound))
            proved = stated if stated is None else _resolved(program, stated, unit)
            is_coarse = is_coarse if stated is None else proved != stated
            hear(event._replace(objective=objective, bound=proved))

        given = replace(program, cost=program.cost / unit, offset=program.offset / unit)
        own = options._replace(tolerance=tolerance_for(program))
        own = own if unit == 1 else own._replace(cost_unit=unit, purpose="a finer bound")
        ending: Ending = witnessed.solve(given, own, incumbent, hear_scaled)
        if ending == "infeasible" and incumbent is not None:
            raise NumericalError(f"{SOLVERS[solver].NAME} calls the model infeasible, though it has a solution")
        if ending == "finished" and incumbent is None:
            raise NumericalError(f"{SOLVERS[solver].NAME} finished without a solution that satisfies the model")
        is_short = best - bound > max(options.gap, OPTIMAL_GAP) * abs(best)
        is_quick = time.monotonic() < began + QUICK_SECONDS and not options.gap
        if ending == "finished" and is_coarse and unit == 1 and (is_short or is_quick):
            return plainly(2.0 ** math.floor(math.log2(_negligible(best) / RESOLUTION / 2)))
        return ending

    def carefully() -> Ending:
        """An exact solution replaces a cheaper one that leans on a tolerance."""
        return CarefulSolve(witnessed, program, options, first, partial(hear, exact=True)).run()

    if time.monotonic() >= options.deadline:
        ending: Ending = "stopped"
    elif options.tight or not is_ordinary(program):
        ending = carefully()
    else:
        try:
            ending = plainly()
        except NumericalError:
            bound = -math.inf
            ending = carefully()
    status = "no_solution" if ending == "stopped" and incumbent is None else ending
    return Outcome(status, unscaled(best), unscaled(bound))


def _negligible(objective: float) -> float:
    return max(AGREEMENT * abs(objective), FLOOR / 10)


def _resolved(program: Program, bound: float, unit: float) -> float:
    """A solver's dual bound, less what it may have overlooked. That is nothing where objectives differ by 1 or more."""
    is_stepped = np.all((program.cost == 0) | (program.integer & (program.cost == program.cost.round())))
    if is_stepped or not program.integer.any() or RESOLUTION * unit <= _negligible(bound):
        return bound
    return max(bound - RESOLUTION * unit, min(bound, least_objective(program)))


def compile_model(model: Model) -> Compiled:
    """Always a minimisation, since CBC mishandles a start when maximising."""
    if isinstance(model, Matrices):
        return _from_matrices(model)
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=None)
    cost = form.c.toarray()[0].astype(float)
    scale = int(form.objectives[0].sense) * _unit_of(cost)
    side, rhs = np.array([int(row.bound_type) for row in form.rows]), np.array(form.rhs, dtype=float)
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float).reshape(-1, 2)  # None becomes NaN
    program = Program(
        cost=cost / scale,
        offset=float(form.c_offset[0]) / scale,
        lower=np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        upper=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        integer=np.array([variable.is_integer() for variable in form.columns], dtype=bool),
        row_lower=np.where(side <= 0, rhs, -np.inf),
        row_upper=np.where(side >= 0, rhs, np.inf),
        column_starts=form.A.indptr.astype(np.int32),
        rows=form.A.indices.astype(np.int32),
        coefficients=form.A.data.astype(float),
    )
    return Compiled(program, form.columns, scale)


def _from_matrices(model: Matrices) -> Compiled:
    scale, matrix = model.sense * _unit_of(model.cost), model.matrix.tocsc()
    program = Program(
        cost=model.cost / scale,
        offset=model.offset / scale,
        lower=model.lower,
        upper=model.upper,
        integer=model.integer,
        row_lower=model.row_lower,
        row_upper=model.row_upper,
        column_starts=matrix.indptr.astype(np.int32),
        rows=matrix.indices.astype(np.int32),
        coefficients=matrix.data,
    )
    return Compiled(program, list(model.x.values()), scale)


def _unit_of(cost: Vector) -> float:
    """A power of two that raises the smallest cost towards 1, while the largest stays below a million.

    The solvers' tolerances are absolute, so with tiny costs they would call any solution optimal. For the same reason
    costs are never scaled down.
    """
    sizes = np.abs(cost[cost != 0])
    return 2.0 ** math.floor(math.log2(min(1, max(sizes.min(), sizes.max() / 1e6)))) if sizes.size else 1.0

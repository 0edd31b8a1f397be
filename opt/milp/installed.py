"""Solvers that the user has installed, through Pyomo. They hand over one solution and one bound, when they end."""

import logging
import math
import threading
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import LinearExpression
from scipy import sparse

from formulations.base import Model
from opt.milp.program import Ending, Event, Listener, Options, Program, SolverError, Vector

MARGIN_SECONDS, MARGIN_SHARE = 0.02, 0.01  # the solver is told to stop this much early, so that its answer is in time

_turn = threading.Lock()  # Pyomo captures the whole process's output during a solve, and hangs if two threads do


@dataclass(frozen=True)
class Installed:
    NAME: str
    interface: str  # a persistent one, so that the time limit is set after the model has been handed over
    package: str
    names: tuple[str, str, str, str]  # its own, for the time limit, the gap, the threads and the seed
    tolerances: tuple[str, ...]
    presolve: str

    def settings(self, options: Options) -> dict[str, float]:
        values = seconds_for(options), options.gap, options.threads, options.seed % 2_000_000_000
        return (
            dict(zip(self.names, values, strict=True))
            | (dict.fromkeys(self.tolerances, options.tolerance) if options.tolerance else {})
            | ({} if options.presolve else {self.presolve: 0})
        )

    def prepare(self) -> Any:
        solver = pyo.SolverFactory(self.interface)
        if not solver.available(exception_flag=False):
            raise SolverError(f"{self.NAME} is not installed; `pip install {self.package}` brings it")
        return solver

    def solve(self, program: Program, options: Options, start: Vector | None, listen: Listener) -> Ending:
        is_empty = np.bincount(program.rows, minlength=len(program.row_lower)) == 0  # which Pyomo cannot pass on
        if np.any(is_empty & ((program.row_lower > 0) | (program.row_upper < 0))):
            return "infeasible"
        solver, model = self.prepare(), _in_pyomo(program, start)
        try:
            with _turn, LoggingIntercept(module="pyomo", level=logging.WARNING):  # of "aborted", at every time limit
                results, ended = self._results(solver, model, options, start is not None)
                if has_solution := len(results.solution) > 0:
                    model.solutions.load_from(results)
        except Exception as error:  # each solver has its own kinds, for a licence's limits among others
            raise SolverError(f"{self.NAME} failed: {error}") from error
        ending = str(results.solver.termination_condition)
        if ending == "infeasible":
            return "infeasible"
        if ending not in ("optimal", "maxTimeLimit", "userInterrupt", "resourceInterrupt"):
            raise SolverError(f"{self.NAME} ended with the status {ending!r}")
        if has_solution:
            values = np.array([variable.value for variable in model.x.values()], dtype=float)
            listen(Event(ended, np.where(np.isnan(values), np.clip(0, program.lower, program.upper), values)))
        if (bound := results.problem.lower_bound) is not None and abs(bound) < 1e19:
            listen(Event(ended, bound=float(bound)))
        return "finished" if ending == "optimal" else "stopped"

    def _results(self, solver: Any, model: Model, options: Options, started: bool) -> tuple[Any, float]:
        solver.set_instance(model)
        flags = {"warmstart": True} if started else {}
        began = time.monotonic()
        results = solver.solve(model, load_solutions=False, options=self.settings(options), **flags)
        own = getattr(results.solver, "wallclock_time", None)  # without the time that Pyomo takes to copy the answer
        return results, min(time.monotonic(), began + own if isinstance(own, float) else math.inf)


def seconds_for(options: Options) -> float:
    return max(1e-3, (options.deadline - time.monotonic()) * (1 - MARGIN_SHARE) - MARGIN_SECONDS)


def _in_pyomo(program: Program, start: Vector | None) -> Model:
    """The compiled matrices, so that every solver gets the same scaled minimisation and the same tests."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(program.cost)))
    x = list(model.x.values())
    for j, (low, high, whole) in enumerate(
        zip(program.lower.tolist(), program.upper.tolist(), program.integer, strict=True)
    ):
        x[j].domain, x[j].bounds = pyo.Integers if whole else pyo.Reals, (low, high)
        if start is not None:
            x[j].set_value(float(start[j]), skip_validation=True)
    shape = len(program.row_lower), len(x)
    matrix = sparse.csc_array((program.coefficients, program.rows, program.column_starts), shape=shape).tolil()
    model.rows = pyo.ConstraintList()
    for low, high, columns, weights in zip(program.row_lower, program.row_upper, matrix.rows, matrix.data, strict=True):
        if not columns:
            continue
        row = LinearExpression(linear_coefs=weights, linear_vars=[x[j] for j in columns])
        if low == high:
            model.rows.add(row == float(low))
            continue
        if low > -np.inf:
            model.rows.add(row >= float(low))
        if high < np.inf:
            model.rows.add(row <= float(high))
    cost = LinearExpression(constant=program.offset, linear_coefs=program.cost.tolist(), linear_vars=x)
    model.cost = pyo.Objective(expr=cost)
    return model


INSTALLED = {
    "gurobi": Installed(
        "Gurobi",
        "gurobi_persistent",
        "gurobipy",
        ("TimeLimit", "MIPGap", "Threads", "Seed"),
        ("IntFeasTol", "FeasibilityTol", "OptimalityTol"),
        "Presolve",
    ),
    "cplex": Installed(
        "CPLEX",
        "cplex_persistent",
        "cplex",
        ("timelimit", "mipgap", "threads", "randomseed"),
        ("mip_tolerances_integrality", "simplex_tolerances_feasibility", "simplex_tolerances_optimality"),
        "preprocessing_presolve",
    ),
}

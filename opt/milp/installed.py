"""Solvers that the user has installed, through Pyomo. They hand over one solution and one bound, when they end."""

import functools
import logging
import math
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import LinearExpression
from scipy import sparse

from formulations.base import Model
from instances.errors import InputError, shown, unknown
from opt.milp.program import Ending, Event, Listener, Options, Program, Setting, SolverError, Vector, news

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
    defaults: Callable[[], dict[str, Setting]]  # of every option
    setter: Callable[[str, Setting], object]  # which raises unless the solver takes the value
    counts: Callable[[Any], tuple[float, float]]  # the nodes and iterations, from its own model
    log_file: str | None = None  # its option for that, where Pyomo does not set it

    def settings(self, options: Options) -> dict[str, Setting]:
        values = seconds_for(options), options.gap, options.threads, options.seed % 2_000_000_000
        return (
            {**options.settings, **dict(zip(self.names, values, strict=True))}
            | (dict.fromkeys(self.tolerances, options.tolerance) if options.tolerance else {})
            | ({} if options.presolve else {self.presolve: 0})
        )

    def prepare(self) -> Any:
        solver = pyo.SolverFactory(self.interface)
        if not solver.available(exception_flag=False):
            raise SolverError(f"{self.NAME} is not installed; `pip install {self.package}` brings it")
        return solver

    def option_named(self, name: str) -> str:
        names = {each.lower(): each for each in self.defaults()}
        if (plain := name.lower().replace(".", "_")) not in names:
            raise unknown(f"{self.NAME} option", name, names.values())
        return names[plain]

    def option_value(self, name: str, value: Setting) -> Setting:
        try:
            self.setter(name, value := int(value) if isinstance(value, bool) else value)
        except Exception:  # each solver has its own kinds
            raise InputError(
                f"{self.NAME} does not take {shown(value)}. Its default is {self.defaults()[name]}."
            ) from None
        return value

    def solve(self, program: Program, options: Options, start: Vector | None, listen: Listener) -> Ending:
        is_empty = np.bincount(program.rows, minlength=len(program.row_lower)) == 0  # which Pyomo cannot pass on
        if np.any(is_empty & ((program.row_lower > 0) | (program.row_upper < 0))):
            return "infeasible"
        solver, model = self.prepare(), _in_pyomo(program, start)
        try:
            with _turn, LoggingIntercept(module="pyomo", level=logging.WARNING):  # of "aborted", at every time limit
                results, ended = self._results(solver, model, options, start is not None, listen)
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

    def _results(
        self, solver: Any, model: Model, options: Options, started: bool, listen: Listener
    ) -> tuple[Any, float]:
        solver.set_instance(model)
        flags = {"warmstart": True} if started else {}
        began = time.monotonic()
        settings = self.settings(options)
        changed = {name: value for name, value in settings.items() if value != self.defaults()[name]}
        listen(news(version=".".join(map(str, solver.version())), settings=changed))
        with tempfile.TemporaryDirectory(prefix="lotbench-") as folder:
            log = Path(folder, "solver.log")
            settings |= {self.log_file: str(log)} if self.log_file else {}
            results = solver.solve(model, load_solutions=False, options=settings, logfile=str(log), **flags)
            listen(news(said=log.read_text(errors="replace") if log.exists() else ""))
        with suppress(Exception):  # an LP has no nodes, say
            nodes, iterations = self.counts(solver._solver_model)
            listen(news(nodes=int(nodes), iterations=int(iterations)))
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


def _quiet_gurobi() -> Any:
    import gurobipy

    return gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0}))


@functools.cache
def _gurobi_defaults() -> dict[str, Setting]:
    import gurobipy

    model = _quiet_gurobi()
    return {
        info[0]: info[-1] for name in dir(gurobipy.GRB.Param) if name[0] != "_" and (info := model.getParamInfo(name))
    }


def _set_in_gurobi(name: str, value: Setting) -> None:
    """It would bring a value into range, with a mere warning."""
    (model := _quiet_gurobi()).setParam(name, value)
    if model.getParamInfo(name)[2] != value:
        raise ValueError


@functools.cache
def _cplex_options() -> tuple[dict[str, Any], Any]:
    """By the names that Pyomo knows them by, with the model that they need to stay alive."""
    import cplex

    model = cplex.Cplex()
    options = (option for option, _ in model.parameters.get_all())
    return {repr(option).removeprefix("parameters.").replace(".", "_"): option for option in options}, model


INSTALLED = {
    "gurobi": Installed(
        "Gurobi",
        "gurobi_persistent",
        "gurobipy",
        ("TimeLimit", "MIPGap", "Threads", "Seed"),
        ("IntFeasTol", "FeasibilityTol", "OptimalityTol"),
        "Presolve",
        _gurobi_defaults,
        _set_in_gurobi,
        lambda model: (model.NodeCount, model.IterCount),
        "LogFile",
    ),
    "cplex": Installed(
        "CPLEX",
        "cplex_persistent",
        "cplex",
        ("timelimit", "mip_tolerances_mipgap", "threads", "randomseed"),
        ("mip_tolerances_integrality", "simplex_tolerances_feasibility", "simplex_tolerances_optimality"),
        "preprocessing_presolve",
        functools.cache(lambda: {name: option.default() for name, option in _cplex_options()[0].items()}),
        lambda name, value: _cplex_options()[0][name].set(value),
        lambda model: (model.solution.progress.get_num_nodes_processed(), model.solution.progress.get_num_iterations()),
    ),
}

"""Gurobi, if the user has it, through its own interface. Pyomo's would give an LP's current objective as a bound."""

import functools
import time
from typing import Any

import numpy as np

from instances.errors import InputError, shown, unknown
from opt.milp.program import (
    Ending,
    Event,
    Listener,
    NumericalError,
    Options,
    Program,
    Progress,
    Setting,
    SolverError,
    Vector,
    news,
)

NAME = "Gurobi"
TOLERANCES = "IntFeasTol", "FeasibilityTol", "OptimalityTol"


def prepare() -> Any:
    """The package."""
    try:
        import gurobipy
    except ImportError:
        raise SolverError("Gurobi is not installed; `pip install gurobipy` brings it") from None
    return gurobipy


@functools.cache
def _environment() -> Any:
    """It holds the licence, and says nothing."""
    return prepare().Env(params={"OutputFlag": 0, "LogToConsole": 0})


@functools.cache
def _defaults() -> dict[str, Setting]:
    model, names = prepare().Model(env=_environment()), dir(prepare().GRB.Param)
    return {info[0]: info[-1] for name in names if name[0] != "_" and (info := model.getParamInfo(name))}


def option_named(name: str) -> str:
    names = {each.lower(): each for each in _defaults()}
    if name.lower() not in names:
        raise unknown("Gurobi option", name, names.values())
    return names[name.lower()]


def option_value(name: str, value: Setting) -> Setting:
    """It would bring a value into range, with a mere warning."""
    model, value = prepare().Model(env=_environment()), int(value) if isinstance(value, bool) else value
    try:
        model.setParam(name, value)
        if model.getParamInfo(name)[2] == value:
            return value
    except (prepare().GurobiError, TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"Gurobi does not take {shown(value)}. Its default is {_defaults()[name]}.")


def solve(program: Program, options: Options, start: Vector | None, listen: Listener) -> Ending:
    gurobi = prepare()
    try:
        with gurobi.Model(env=_environment()) as model:
            return _solve(model, program, options, start, listen)
    except gurobi.GurobiError as error:  # such as a licence's limit
        raise SolverError(f"Gurobi failed: {error}") from None


def _solve(model: Any, program: Program, options: Options, start: Vector | None, listen: Listener) -> Ending:
    codes, is_mip = prepare().GRB, program.integer.any()
    x = model.addMVar(
        len(program.cost), program.lower, program.upper, program.cost, np.where(program.integer, "I", "C")
    )
    rows, senses, sides = program.one_sided()
    constraints = model.addMConstr(program.matrix.tocsr()[rows], x, senses, sides) if len(rows) else None
    model.ObjCon = program.offset
    if start is not None and is_mip:
        x.Start = start
    settings = _settings(options)
    for name, value in (settings | {"OutputFlag": int(options.is_logged)}).items():
        model.setParam(name, value)
    changed = {name: value for name, value in settings.items() if value != _defaults()[name]}
    listen(news(version=".".join(map(str, prepare().gurobi.version())), settings=changed))
    progress, at = Progress(listen), codes.Callback

    def follow(_: Any, where: int) -> None:
        if where == at.MESSAGE:
            listen(news(said=model.cbGet(at.MSG_STRING)))
        elif where == at.MIPSOL:
            listen(Event(time.monotonic(), model.cbGetSolution(x)))
        elif where == at.MIP:
            progress.tell(model.cbGet(at.MIP_OBJBND), int(model.cbGet(at.MIP_NODCNT)))

    model.optimize(follow, [at.MESSAGE, at.MIPSOL, at.MIP])
    status = next(name for name in dir(codes.Status) if getattr(codes.Status, name) == model.Status)
    if status not in ("OPTIMAL", "INFEASIBLE", "INTERRUPTED") and not status.endswith("_LIMIT"):
        kind = NumericalError if status in ("NUMERIC", "SUBOPTIMAL") else SolverError
        raise kind(f"Gurobi ended with the status {status!r}")
    bound = model.ObjBound if is_mip and status != "INFEASIBLE" else -np.inf
    if model.SolCount:
        listen(Event(time.monotonic(), x.X))
        if not is_mip and (not constraints or hasattr(model.getConstrs()[0], "Pi")):
            duals = np.bincount(rows, constraints.Pi if constraints else None, len(program.row_lower)).astype(float)
            bound = program.dual_bound(duals, x.X)
    progress.end(bound, int(model.NodeCount) if is_mip else 0, int(model.IterCount + model.BarIterCount))
    if status == "INTERRUPTED":
        raise KeyboardInterrupt
    return "finished" if status == "OPTIMAL" else "infeasible" if status == "INFEASIBLE" else "stopped"


def _settings(options: Options) -> dict[str, Setting]:
    ours = {"TimeLimit": options.seconds(), "MIPGap": options.gap, "Threads": options.threads}
    settings = {**options.settings, **ours, "Seed": options.seed % 2_000_000_000}
    if options.tolerance:
        settings |= dict.fromkeys(TOLERANCES, options.tolerance)
    return settings if options.presolve else settings | {"Presolve": 0}

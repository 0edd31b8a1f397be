"""CPLEX, if the user has it, through its own interface. Pyomo's would call an LP optimal that was merely stopped."""

import functools
import math
import time
from itertools import pairwise
from types import SimpleNamespace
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

NAME = "CPLEX"
TOLERANCES = "mip_tolerances_integrality", "simplex_tolerances_feasibility", "simplex_tolerances_optimality"
FINISHED = "optimal", "MIP_optimal", "optimal_tolerance"


def prepare() -> Any:
    """The package."""
    try:
        import cplex
    except ImportError:
        raise SolverError("CPLEX is not installed; `pip install cplex` brings it") from None
    return cplex


def _parameters(model: Any) -> dict[str, Any]:
    """By names such as mip_limits_nodes."""
    return {repr(each).removeprefix("parameters.").replace(".", "_"): each for each, _ in model.parameters.get_all()}


@functools.cache
def _defaults() -> dict[str, Setting]:
    with prepare().Cplex() as model:
        return {name: parameter.default() for name, parameter in _parameters(model).items()}


def option_named(name: str) -> str:
    names = {each.lower(): each for each in _defaults()}
    if (plain := name.lower().replace(".", "_")) not in names:
        raise unknown("CPLEX option", name, names.values())
    return names[plain]


def option_value(name: str, value: Setting) -> Setting:
    try:
        with prepare().Cplex() as model:
            _parameters(model)[name].set(value := int(value) if isinstance(value, bool) else value)
    except (prepare().exceptions.CplexError, TypeError, ValueError, OverflowError):
        raise InputError(f"CPLEX does not take {shown(value)}. Its default is {_defaults()[name]}.") from None
    return value


def solve(program: Program, options: Options, start: Vector | None, listen: Listener) -> Ending:
    cplex = prepare()
    try:
        with cplex.Cplex() as model:
            return _solve(model, program, options, start, listen)
    except cplex.exceptions.CplexError as error:  # such as a licence's limit
        raise SolverError(f"CPLEX failed: {str(error).strip()}") from None


def _solve(model: Any, program: Program, options: Options, start: Vector | None, listen: Listener) -> Ending:
    log = SimpleNamespace(write=lambda text: listen(news(said=text)), flush=lambda: None)
    for stream in ("results", "log", "warning", "error"):
        getattr(model, f"set_{stream}_stream")(log if options.is_logged else None)
    rows, is_mip = _load(model, program), program.integer.any()
    if start is not None and is_mip:
        model.MIP_starts.add([list(range(len(start))), start.tolist()], model.MIP_starts.effort_level.check_feasibility)
    settings = _settings(options)
    for name, value in settings.items():
        functools.reduce(getattr, _paths()[name], model.parameters).set(value)
    changed = {name: value for name, value in settings.items() if value != _defaults()[name]}
    listen(news(version=model.get_version(), settings=changed))
    progress, best = Progress(listen), math.inf

    def follow(context: Any) -> None:
        nonlocal best
        info = context.info
        if context.get_int_info(info.feasible) and (objective := context.get_incumbent_objective()) < best:
            best = objective
            listen(Event(time.monotonic(), np.array(context.get_incumbent())))
        progress.tell(context.get_double_info(info.best_bound), context.get_long_info(info.node_count))

    if is_mip:
        model.set_callback(SimpleNamespace(invoke=follow), prepare().callbacks.Context.id.global_progress)
    model.solve()
    found, bound = model.solution, -math.inf
    status = found.status[found.get_status()]
    is_infeasible = status in ("infeasible", "MIP_infeasible")
    if not (status in FINISHED or is_infeasible or "limit" in status or "abort" in status):
        kind = SolverError if "unbounded" in status else NumericalError
        raise kind(f"CPLEX ended with the status {status!r}")
    if found.get_solution_type() != found.type.none and not is_infeasible:
        listen(Event(time.monotonic(), values := np.array(found.get_values())))
        if not is_mip and found.get_solution_type() != found.type.primal:
            duals = found.get_dual_values() if len(rows) else None
            bound = program.dual_bound(np.bincount(rows, duals, len(program.row_lower)).astype(float), values)
    bound = found.MIP.get_best_objective() if is_mip and not is_infeasible else bound
    progress.end(bound, found.progress.get_num_nodes_processed() if is_mip else 0, found.progress.get_num_iterations())
    if "abort" in status and "limit" not in status:
        raise KeyboardInterrupt
    return "finished" if status in FINISHED else "infeasible" if is_infeasible else "stopped"


@functools.cache
def _paths() -> dict[str, list[str]]:
    """Listing every parameter takes longer than a small solve."""
    with prepare().Cplex() as model:
        return {name: repr(parameter).split(".")[1:] for name, parameter in _parameters(model).items()}


def _load(model: Any, program: Program) -> np.ndarray:
    """Return the program's row for each of the model's. Giving types at all would make an LP a MIP."""
    types = "".join(np.where(program.integer, "I", "C")) if program.integer.any() else ""
    model.variables.add(program.cost.tolist(), program.lower.tolist(), program.upper.tolist(), types)
    model.objective.set_offset(program.offset)
    rows, senses, sides = program.one_sided()
    matrix = program.matrix.tocsr()[rows]
    columns, weights = matrix.indices.tolist(), matrix.data.tolist()
    terms = [[columns[a:b], weights[a:b]] for a, b in pairwise(matrix.indptr.tolist())]
    model.linear_constraints.add(terms, "".join(senses).translate(str.maketrans("<>=", "LGE")), sides.tolist())
    return rows


def _settings(options: Options) -> dict[str, Setting]:
    ours = {"timelimit": options.seconds(), "mip_tolerances_mipgap": options.gap, "threads": options.threads}
    settings = {**options.settings, **ours, "randomseed": options.seed % 2_000_000_000}
    if options.tolerance:
        settings |= dict.fromkeys(TOLERANCES, options.tolerance)
    return settings if options.presolve else settings | {"preprocessing_presolve": 0}

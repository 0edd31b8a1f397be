"""The methods that a problem has: its own, and those that follow from having a formulation."""

import functools
import inspect
from collections.abc import Callable, Mapping
from functools import partial

from opt.core.method import Method
from opt.core.on_demand import OnDemand
from opt.core.problem import Problem
from opt.methods.custom import custom
from opt.system.shadowing import require_unshadowed

BUNDLED_SOLVERS = "highs", "cbc"
OTHER_SOLVERS = "scip", "gurobi", "cplex"  # methods of every problem with a MILP, where they are installed


@functools.cache
def methods_of(problem: Problem) -> Mapping[str, Method]:
    """All but the other solvers, which may be missing."""

    def own(name: str) -> Method:
        if not problem.is_built_in:
            return custom(function := problem.methods[name], _first_line(function) or "A method of the problem's own")
        require_unshadowed("heuristics")
        return problem.methods[name]

    makers: dict[str, Callable[[], Method]] = {name: partial(own, name) for name in problem.methods}
    for solver in BUNDLED_SOLVERS if problem.formulations else ():
        makers.setdefault(solver, partial(_on_solver, solver, problem))
    if problem.formulations:
        makers.setdefault("search", partial(_search, problem))
    if makers:
        makers.setdefault("auto", partial(_auto, problem))
    return OnDemand(makers)


def has_method(problem: Problem, name: object) -> bool:
    return name in tuple(methods_of(problem)) or (name in OTHER_SOLVERS and bool(problem.formulations))


def _on_solver(solver: str, problem: Problem) -> Method:
    from opt.methods.exact import exact

    return exact(solver, problem.formulations)


def _search(problem: Problem) -> Method:
    from opt.methods.sharing import search

    return search(problem.formulations)


def _auto(problem: Problem) -> Method:
    from opt.methods.portfolio import portfolio

    return portfolio(problem)


def _first_line(function: object) -> str:
    return (inspect.getdoc(function) or "").partition("\n")[0].rstrip(".") if inspect.isfunction(function) else ""

"""The methods that a problem has: its own, and those that follow from having a formulation."""

import functools
from collections.abc import Callable, Mapping
from functools import partial

from opt.core.method import Method
from opt.core.on_demand import OnDemand
from opt.core.problem import Problem
from opt.methods.user import method_of
from opt.solvers.backends import DISTRIBUTIONS


@functools.cache
def methods_of(problem: Problem) -> Mapping[str, Method]:
    """Asking for a solver that is not installed raises an `InputError`."""

    def on_solver(solver: str) -> Method:
        from opt.methods.exact import exact

        return exact(solver, problem.formulations)

    def staged(name: str) -> Method:
        from opt.methods import stages

        return getattr(stages, name)(problem.formulations, problem.methods)

    def local() -> Method:
        from opt.methods import primal

        return primal.local(problem.formulations)

    makers: dict[str, Callable[[], Method]] = {name: partial(method_of, problem, name) for name in problem.methods}
    for name in DISTRIBUTIONS if problem.formulations else ():
        makers.setdefault(name, partial(on_solver, name))
    if problem.formulations and not problem.is_built_in:
        makers.setdefault("search", partial(staged, "search"))
        makers.setdefault("local", local)
    if makers:
        makers.setdefault("auto", partial(staged, "auto"))
    return OnDemand(makers)

"""Running a method on one instance, and checking a solution."""

import os
from collections.abc import Callable, Mapping
from contextlib import nullcontext

from instances.base import Instance, Solution, Verdict
from instances.errors import InputError, located
from opt.core.budget import Budget, Settings
from opt.core.ledger import Ledger, RefusedError
from opt.core.lookup import problem_of
from opt.core.problem import Problem
from opt.core.result import MethodError, Result, Status, sentence
from opt.files.documents import InstanceSource, SolutionSource, load, load_solution
from opt.methods.custom import Function
from opt.solving.choice import Choice, choose_method


def solve(
    instance: InstanceSource,
    method: str | Function = "auto",
    *,
    time_limit: float | None = None,
    max_evaluations: int | None = None,
    seed: int = 1,
    start: SolutionSource | None = None,
    params: Mapping[str, object] | None = None,
) -> Result:
    """Run a method, and return its best solution as the checker scores it.

    `method` is a name, "file.py:function", or a function `(instance, run)`. With no budget the limit is 10 s;
    `max_evaluations` alone lifts it, and then the seed decides the solution. The result is never worse than `start`.
    Ctrl-C returns the best so far. Only bad input raises (`InputError`); any other failure is a status.
    """
    instance = load(instance)
    settings = Settings.parse({"time_limit": time_limit, "max_evaluations": max_evaluations, "seed": seed})
    return execute(instance, choose_method(problem_of(instance), method, params or {}, settings), settings, start)


def execute(
    instance: Instance,
    choice: Choice,
    settings: Settings,
    start: SolutionSource | None = None,
    open_ledger: Callable[[Problem, Instance, Budget, int], Ledger] = Ledger,
) -> Result:
    problem = problem_of(instance)
    if reason := problem.why_infeasible(instance):
        return Result(status="infeasible", seconds=0.0, method=choice.name, seed=settings.seed, message=reason)
    if start is not None:
        start, verdict = _loaded_and_checked(instance, start)
        if verdict.violations:
            raise InputError(f"the start is not feasible: {verdict.violations[0]}")
    try:
        choice.method.prepare(problem, choice.params)
    except MethodError as error:
        return Result(status="error", method=choice.name, seed=settings.seed, message=sentence(str(error)))

    ledger = open_ledger(problem, instance, settings, settings.seed)
    failure: Status | None = None
    try:
        if start is not None:
            ledger.offer(start, ledger.started)
        choice.method.run(ledger, choice.params)
    except KeyboardInterrupt:
        ledger.note("Interrupted.")
    except (RefusedError, MethodError, MemoryError) as error:
        failure = "invalid" if isinstance(error, RefusedError) else "error"
        ledger.note(sentence(str(error) or "out of memory"))
    return ledger.result(choice.name, failure)


def check(instance: InstanceSource, solution: SolutionSource) -> Verdict:
    """Test a solution against every rule. The verdict has `feasible`, `objective`, `breakdown` and `violations`."""
    return _loaded_and_checked(load(instance), solution)[1]


def _loaded_and_checked(instance: Instance, source: SolutionSource) -> tuple[Solution, Verdict]:
    with located(source) if isinstance(source, str | os.PathLike) else nullcontext():
        solution = load_solution(instance, source)
        return solution, problem_of(instance).checker(instance, solution)

"""Solving, checking and formulating one instance."""

import os
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from formulations.base import Model
from instances.base import Instance, Solution, Verdict
from instances.errors import InputError, choose, located
from instances.records import Params, Record, Seed, Whole
from opt.disk import replacing, require_writable
from opt.files import InstanceSource, SolutionSource, load, load_solution
from opt.ledger import Budget, Ledger, RefusedError, Settings
from opt.methods.base import Method
from opt.methods.custom import Function, custom
from opt.methods.sources import Source, read_source
from opt.problems.base import Problem
from opt.result import MethodError, Result, Status, sentence
from opt.table import OTHER_SOLVERS, problem_of


@dataclass(frozen=True)
class Choice:
    """A method and its validated parameters."""

    name: str
    method: Method
    params: Params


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


def choose_method(
    problem: Problem, method: str | Function | Source, given: Mapping[str, object], budget: Budget
) -> Choice:
    if callable(method):
        entry = custom(method)
    elif isinstance(method, Source):
        entry = custom(method.load())
    elif isinstance(method, str) and (source := read_source(method)):
        entry = custom(source.load())
    elif method in OTHER_SOLVERS and problem.formulations():
        from opt.methods.exact import installed

        entry = installed(method, problem.formulations())
    else:
        entry = choose(f"{problem.name} method", method, problem.built_in_methods)
    if "stop" in entry.params.model_fields and not budget.is_given:
        given = {"stop": "paper", **given}
    with located(name := name_of(method)):
        return Choice(name, entry, entry.params.parse(given))


def name_of(method: str | Function | Source) -> str:
    if isinstance(method, Source):
        return f"{method.path}:{method.function}"
    return method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)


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


def formulate(instance: InstanceSource, formulation: str | None = None) -> Model:
    """The instance as a Pyomo model, in the named formulation or else the problem's default."""
    instance = load(instance)
    if not (formulations := problem_of(instance).formulations()):
        raise InputError(f"{instance.problem} is nonlinear, and has no MILP")
    built = choose("formulation", formulation or next(iter(formulations)), formulations).built(instance)
    if built.restriction:
        raise InputError(f"{instance.name}: is too large for an exact model, since {built.restriction}")
    return built.model


class Probe(Record):
    samples: Whole = Field(ge=1, le=100_000)
    seed: Seed


def probe_convexity(instance: InstanceSource, *, samples: int = 2000, seed: int = 1) -> Any:
    """Test whether an `arp-lots` instance's objective is convex in its lot sizes, at random points.

    The answer has `second_differences` and `chords`, each with `tested`, `violated`, `worst` and `witness`.
    """
    instance, asked = load(instance), Probe.parse({"samples": samples, "seed": seed})
    problem = problem_of(instance)
    if not problem.convexity_probe:
        raise InputError(f"{problem.name} has no convexity probe")
    if reason := problem.why_infeasible(instance):
        raise InputError(reason)
    return problem.convexity_probe(instance, asked.samples, np.random.default_rng(asked.seed))


def export(instance: Instance, formulation: str | None, path: Path) -> None:
    require_writable(path, (".mps", ".lp"))
    model, kind = formulate(instance, formulation), path.suffix.lower()[1:]
    options = {"symbolic_solver_labels": True}
    with replacing(path) as draft:
        if kind == "lp":
            model.write(str(draft), format=kind, io_options=options)
        else:  # Integer markers and plain bounds, which all readers know: PuLP's fails on LI and UI.
            model.write(str(draft), format=kind, io_options=options, int_marker=True)
            draft.write_text(
                draft.read_text().replace("\n LI BOUND ", "\n LO BOUND ").replace("\n UI BOUND ", "\n UP BOUND ")
            )

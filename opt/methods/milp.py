"""What the methods that call a solver share: their parameters, and their preparation before the clock starts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from formulations.base import Formulation
from instances.base import problems_of
from instances.errors import InputError, choose, located
from instances.records import Params, Real, Whole
from opt.core.ledger import Ledger
from opt.core.lookup import BUILT_IN, PROBLEMS
from opt.core.method import Method
from opt.core.problem import Problem
from opt.portfolio.compiling import announcing_compilation
from opt.solvers import session
from opt.solvers.backend import SolverError
from opt.solvers.backends import BACKENDS
from opt.solvers.formulating import compiled_for, formulation_of

WARM_START_SHARE = 0.1


class SolverParams(Params):
    threads: Whole = Field(default=1, ge=1, le=99)
    gap: Real = Field(default=0.0, ge=0, lt=1)  # the solver may stop once its MIP gap is this small


class WarmStartParams(Params):
    warm_start: Any = "none"  # any method, as `solve` takes one
    warm_start_share: Real | None = Field(default=None, gt=0, lt=1)

    @model_validator(mode="after")
    def _has_a_start_to_share_with(self) -> Self:
        if self.warm_start_share and self.warm_start == "none":
            raise InputError("warm_start_share is given, but no warm_start")
        return self


def installed(name: str) -> str:
    """Return a solver's name that a user gave, or raise an `InputError` if that solver cannot be imported."""
    try:
        choose("solver", name, BACKENDS).package()
    except SolverError as missing:
        raise InputError(str(missing)) from None
    return name


SolverName = Annotated[str, AfterValidator(installed)]
_loaded: set[tuple[str, Formulation]] = set()  # which this process has built once, by their problems' names


def handover(solver: str, threads: int) -> float:
    return 0.0 if BACKENDS[solver].streams(threads) else session.HANDOVER_SECONDS


def prepare_milp(problem: Problem, solver: str, formulation: Formulation, processes: int = 1) -> None:
    """Start the solver, and load whatever building a model needs. A user's function is called only on the clock."""
    samples = [(problem, formulation)]
    if formulation.trust != "ours":  # it may well call `formulate` on the problem that it builds on
        bases = (PROBLEMS[name] for name in problems_of(problem.instance_type).values() if name in BUILT_IN)
        samples = [(base, formulation_of(base, None)) for base in bases if base.formulations]
    if not formulation.compile:
        from opt.solvers import pyomo

        pyomo.prepare()
    for each, own in samples:
        if (each.name, own) not in _loaded:
            with announcing_compilation(f"the {each.name} MILP"):
                compiled_for(own, each.extras.examples[0])
            _loaded.add((each.name, own))
    session.prepare(solver, processes)


@dataclass(frozen=True)
class WarmStart:
    """The method that runs first, on the run's clock and with its default parameters, to give another its start."""

    method_for: Callable[[Problem, Any], Method]
    default: str = "none"

    def method(self, problem: Problem, params: WarmStartParams) -> Method | None:
        wanted = self.default if params.warm_start == "none" else params.warm_start
        if wanted == "none":
            return None
        with located("warm_start"):
            method = self.method_for(problem, wanted)
            method.vet(problem, method.params())
        return method

    def prepare(self, problem: Problem, params: WarmStartParams) -> None:
        if method := self.method(problem, params):
            method.prepare(problem, method.params())
            method.compile(problem)

    def why_unsuited(self, problem: Problem, instance: Any, params: WarmStartParams) -> str | None:
        method = self.method(problem, params)
        return method.why_unsuited(problem, instance, method.params()) if method else None

    def run(self, ledger: Ledger, params: WarmStartParams) -> None:
        if not (method := self.method(ledger.problem, params)):
            return
        method = method.instead(ledger.instance) or method
        if method.first_solution and not params.warm_start_share:
            method.first_solution(ledger)
            return
        with ledger.sharing(params.warm_start_share or WARM_START_SHARE):
            method.run(ledger, method.params())
        if not ledger.best and params.warm_start != "none":
            ledger.note("The warm start found no solution in its time.")

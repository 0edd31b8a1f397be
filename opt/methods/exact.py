"""Solving a problem's MILP, as the methods `highs` and `cbc` and as part of `auto`."""

import time
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from pydantic import Field, create_model

from formulations.base import Formulation
from instances.errors import InputError
from instances.records import Params, Real, Whole
from opt.core.ledger import Ledger, RefusedError
from opt.core.method import Method
from opt.core.problem import Problem
from opt.methods.compiling import announcing_compilation
from opt.methods.sliced import Sliced
from opt.milp.adapter import SOLVERS, Compiled, compile_model, solve_compiled
from opt.milp.cbc import KILL_AFTER_SECONDS
from opt.milp.magnitudes import is_ordinary
from opt.milp.program import Event, Options, SolverError

SOLVING_SHARE = 0.4  # of the time is kept for the solver, by a formulation that can cut its building short


class SolverParams(Params):
    threads: Whole = Field(default=1, ge=1, le=99)
    gap: Real = Field(default=0.0, ge=0, lt=1)  # the solver may stop once its relative gap is this small


def exact(solver: str, formulations: Mapping[str, Formulation], warm_starts: Mapping[str, Sliced]) -> Method:
    """A warm start is a search's first solution. The first formulation is the default."""
    choices: dict[str, Any] = {"formulation": (Literal[*formulations], next(iter(formulations)))}
    if warm_starts:
        choices["warm_start"] = Literal["none", *warm_starts], "none"

    def warm_start(params: Params) -> Sliced | None:
        return warm_starts.get(getattr(params, "warm_start", "none"))

    def prepare(problem: Problem, params: Any) -> None:
        prepare_milp(problem, solver, formulations[params.formulation])
        if search := warm_start(params):
            search.prepare(problem)

    def run(ledger: Ledger, params: Any) -> None:
        if search := warm_start(params):
            search.run(ledger, search.params(), evaluations=1)
        ledger.require_time_limit()
        if not ledger.proved:
            milp = Milp(ledger, solver, formulations[params.formulation], params, ledger.deadline)
            if milp.restriction:
                ledger.note(f"There is no bound, because {milp.restriction}.")
            milp.solve(ledger.deadline)

    params = create_model("ExactParams", __base__=SolverParams, **choices)
    return Method(f"The MILP, on {SOLVERS[solver].NAME}", params, run, prepare, lambda params: handover(solver))


def installed(solver: str, formulations: Mapping[str, Formulation]) -> Method:
    try:
        SOLVERS[solver].prepare()
    except SolverError as missing:
        raise InputError(str(missing)) from None
    return exact(solver, formulations, warm_starts={})


def handover(solver: str) -> float:
    """Only HiGHS sends each incumbent as it finds it."""
    return 0.0 if solver == "highs" else KILL_AFTER_SECONDS


def prepare_milp(problem: Problem, solver: str, formulation: Formulation) -> None:
    """Start the solver, and load whatever building a model needs."""
    with announcing_compilation(f"the {problem.name} MILP"):
        compile_model(formulation.built(problem.extras.examples[0]).model)
    SOLVERS[solver].prepare()


class Milp:
    """An instance's model, built once and then solved from whatever the ledger's incumbent is."""

    def __init__(
        self, ledger: Ledger, solver: str, formulation: Formulation, params: SolverParams, deadline: float
    ) -> None:
        self.ledger, self.solver, self.params = ledger, solver, params
        build_by = deadline - SOLVING_SHARE * (deadline - time.monotonic())
        try:
            built = formulation.built(ledger.instance, ledger.solution, build_by)
        except InputError as too_large:
            raise SolverError(str(too_large)) from None
        self.model, self.read, self.write, self.restriction, self.leeway = built
        self.compiled = compile_model(self.model)

    def solve(self, deadline: float, fixed: Iterable[Any] | None = None) -> bool:
        """Return whether the solver finished. With variables `fixed` at the incumbent's values, it gives no bound."""
        ledger, name = self.ledger, SOLVERS[self.solver].NAME
        options = Options(deadline, ledger.seed, self.params.threads, self.params.gap)
        if fixed is not None:
            self.write(ledger.instance, self.model, ledger.solution)
            return self._solve(self.compiled.fixing(fixed), options, bounding=False) == "finished"
        bounding = not self.restriction
        status = self._solve(self.compiled, options, bounding)
        if status == "finished" and bounding and not ledger.within(options.gap) and is_ordinary(self.compiled.program):
            status = self._solve(self.compiled, options._replace(tight=True), bounding)  # it leant on a tolerance
        if status == "infeasible":
            raise SolverError(f"{name} calls the model infeasible, though the instance has a solution")
        if status == "finished" and bounding and not ledger.proved and ledger.in_time(time.monotonic()):
            ledger.lacks_proof(
                f"{name} stopped at the gap that was asked for"
                if ledger.within(options.gap)
                else f"the gap that is left comes from tolerances, the checker's or {name}'s, at these magnitudes"
            )
        return status == "finished"

    def _solve(self, compiled: Compiled, options: Options, bounding: bool) -> str:
        ledger, refusals = self.ledger, []
        if ledger.solution:
            self.write(ledger.instance, self.model, ledger.solution)

        def listen(event: Event) -> None:
            if event.values is not None:
                try:
                    ledger.offer(self.read(ledger.instance, self.model), event.at)
                except RefusedError as refusal:  # within the solver's tolerances, but not within the rules
                    refusals.append(refusal)
            elif event.objective is not None:
                ledger.claim(event.objective, event.at)
            elif bounding and event.bound is not None:
                ledger.tighten(event.bound, event.at, self.leeway(event.bound) if self.leeway else 0.0)
            elif bounding and event.doubt:
                ledger.lacks_proof(event.doubt)

        status = solve_compiled(compiled, self.solver, options, ledger.best is not None, listen).status
        if refusals and not ledger.best:
            if not options.tight and time.monotonic() < options.deadline:
                return self._solve(compiled, options._replace(tight=True), bounding)
            raise refusals[-1]
        if refusals:
            ledger.note(f"One of the solver's incumbents was set aside. {refusals[-1]}.")
        return status

"""A formulation's model on a solver, whose incumbents and bounds go to the ledger."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np
from pydantic import Field

from formulations.base import Formulation
from formulations.matrices import Matrices
from instances.errors import InputError
from instances.records import Params, Real, Whole
from opt.core.ledger import Ledger, RefusedError
from opt.core.result import InfeasibleError
from opt.methods.rules import RULES
from opt.milp.adapter import SOLVERS, Compiled, compile_model, solve_compiled
from opt.milp.journal import Journal
from opt.milp.magnitudes import is_ordinary
from opt.milp.program import Event, Guest, Options, SolverError, Vector

SOLVING_SHARE = 0.4  # of the time is kept for the solver, by a formulation that can cut its building short


class SolverParams(Params):
    threads: Whole = Field(default=1, ge=1, le=99)
    gap: Real = Field(default=0.0, ge=0, lt=1)  # the solver may stop once its relative gap is this small

    def tuning(self) -> dict[str, Any]:
        """More of a solve's `Options`."""
        return {}


def journal_for(ledger: Ledger, solver: str, compiled: Compiled, began: float) -> Journal:
    """Of a model whose building `began` then. It becomes the result's `solver`."""
    rules = RULES[solver]
    journal = Journal(
        solver, compiled.program, compiled.scale, time.monotonic() - began, (rules.time_limit, rules.seed)
    )
    ledger.solver = journal.record
    return journal


class Milp:
    """An instance's model, built once and then solved from whatever the ledger's incumbent is."""

    guest: Guest | None = None

    def __init__(
        self, ledger: Ledger, solver: str, formulation: Formulation, params: SolverParams, deadline: float
    ) -> None:
        self.ledger, self.solver, self.params = ledger, solver, params
        build_by = deadline - SOLVING_SHARE * (deadline - (began := time.monotonic()))
        try:
            built = formulation.built(ledger.instance, ledger.solution, build_by)
        except InputError as too_large:
            raise SolverError(str(too_large)) from None
        self.model, self.read, self.write, self.restriction, self.leeway = built
        self.compiled = self._compile()
        self.journal = journal_for(ledger, solver, self.compiled, began)

    def solve(self, deadline: float, fixed: Iterable[Any] | None = None) -> bool:
        """Return whether the solver finished. With variables `fixed` at the incumbent's values, it gives no bound."""
        ledger, name = self.ledger, SOLVERS[self.solver].NAME
        options = Options(
            deadline, ledger.seed, self.params.threads, self.params.gap, guest=self.guest, **self.params.tuning()
        )
        if fixed is not None:
            self._write_start(options := options._replace(purpose="a part, with the rest held fixed"))
            return self._solve(self.compiled.fixing(fixed), options, bounding=False) == "finished"
        bounding = not self.restriction
        status = self._solve(self.compiled, options, bounding)
        if status == "finished" and bounding and not ledger.within(options.gap) and is_ordinary(self.compiled.program):
            status = self._solve(self.compiled, options._replace(tight=True), bounding)  # it leant on a tolerance
        if status == "infeasible":
            raise self._without_solution()
        if status == "finished" and bounding and not ledger.proved and ledger.in_time(time.monotonic()):
            ledger.lacks_proof(
                f"{name} stopped at the gap that was asked for"
                if ledger.within(options.gap)
                else f"the gap that is left comes from tolerances, the checker's or {name}'s, at these magnitudes"
            )
        return status == "finished"

    def offer(self, values: Vector, at: float) -> None:
        """A solution of the compiled program that came from elsewhere."""
        for variable, value in zip(self.compiled.variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        self._offer(Event(at, values, self.compiled.program.objective(values) * self.compiled.scale))

    def _solve(self, compiled: Compiled, options: Options, bounding: bool) -> str:
        ledger, refusals = self.ledger, []
        is_started = self._write_start(options)

        def listen(event: Event) -> None:
            if event.values is not None:
                try:
                    self._offer(event)
                except RefusedError as refusal:  # within the solver's tolerances, but not within the rules
                    refusals.append(refusal)
            elif event.objective is not None:
                ledger.claim(event.objective, event.at)
            elif bounding and event.bound is not None:
                ledger.tighten(event.bound, event.at, self.leeway(event.bound) if self.leeway else 0.0)
            elif bounding and event.doubt:
                ledger.lacks_proof(event.doubt)

        status = solve_compiled(compiled, self.solver, options, is_started, listen, self.journal).status
        if refusals and not ledger.certain:
            if not options.tight and time.monotonic() < options.deadline:
                return self._solve(compiled, options._replace(tight=True), bounding)
            raise refusals[-1]
        if refusals:
            ledger.note(f"One of the solver's incumbents was set aside. {refusals[-1]}.")
        return status

    def _compile(self) -> Compiled:
        return compile_model(self.model)

    def _write_start(self, options: Options) -> bool:
        """Put the ledger's incumbent in the variables. Return whether the solver can start from them."""
        if not (self.ledger.solution and self.write):
            return False
        self.write(self.ledger.instance, self.model, self.ledger.solution)
        if isinstance(self.model, Matrices):  # whose checker allows more than a solver does
            return self.compiled.program.admits(np.array([column.value for column in self.compiled.variables]))
        return True

    def _offer(self, event: Event) -> float:
        return self.ledger.offer(self.read(self.ledger.instance, self.model), event.at)

    def _is_known_to_be_feasible(self) -> bool:
        return bool(self.ledger.certain or self.ledger.problem.extras.why_infeasible)

    def _without_solution(self) -> Exception:
        name = SOLVERS[self.solver].NAME
        if self.restriction or self._is_known_to_be_feasible():
            return SolverError(f"{name} calls the model infeasible, though the instance has a solution")
        return InfeasibleError(f"{name} proved that the model has no solution")

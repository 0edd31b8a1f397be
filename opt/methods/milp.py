"""A formulation's model on a solver, whose incumbents and bounds go to the ledger."""

import copy
import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field

from formulations.base import Compiled, Formulation
from formulations.matrices import Program, Vector
from instances.base import problems_of
from instances.errors import InputError, choose
from instances.records import Params, Real, Whole
from opt.core.ledger import LeaningError, Ledger, RefusedError
from opt.core.lookup import BUILT_IN, PROBLEMS
from opt.core.problem import Problem
from opt.core.result import InfeasibleError
from opt.core.scoreboard import Incumbent
from opt.methods.formulating import compiled_for, formulation_of
from opt.methods.sliced import announcing_compilation
from opt.solvers import session
from opt.solvers.backend import Ending, Event, Options, SolverError
from opt.solvers.backends import BACKENDS
from opt.solvers.journal import Journal
from opt.solvers.magnitudes import is_well_scaled
from opt.solvers.separation import Separator
from opt.solvers.session import Session, Solver, Steps
from opt.solvers.solving import solve
from opt.system.interrupts import Overdue, interrupted_at

SOLVING_SHARE = 0.4  # of the time is kept for the solver, by a formulation that can cut its building short
OTHER_DIVISIONS_SHARE = 0.2  # of a proof's time, for all but the incumbent's division
CUTOFF_MARGIN = 1e-4  # relative, and well beyond any gap that counts as a proof
NONZEROS_A_SECOND = 500_000  # several times what Pyomo builds, so that only a hopeless model is refused


class SolverParams(Params):
    threads: Whole = Field(default=1, ge=1, le=99)
    gap: Real = Field(default=0.0, ge=0, lt=1)  # the solver may stop once its MIP gap is this small


class OutOfTimeError(SolverError):
    """The model could not be built within the limit."""


def installed(name: str) -> str:
    """A solver's name, which a user gave."""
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


class Milp:
    """An instance's model, built once. Every part of a run that works on it shares the ledger's incumbent."""

    def __init__(self, ledger: Ledger, solver: str, formulation: Formulation, deadline: float) -> None:
        began, self.ledger, self.title = time.perf_counter(), ledger, BACKENDS[solver].title
        if not (compiled := self._built(formulation, deadline - SOLVING_SHARE * (deadline - began))):
            raise self._without_solution()
        self.compiled, self.program = compiled, compiled.program
        self.restriction = compiled.restriction
        if ledger.is_shared:
            self.restriction = "it is the warm start of another solver, which must find its own bound"
        journal = Journal(BACKENDS[solver], self.program, time.perf_counter() - began)
        self.separator = (
            Separator(self.program, compiled.lazy, compiled.cuts) if compiled.lazy or compiled.cuts else None
        )
        self.solver, ledger.journal = (
            Solver(BACKENDS[solver], journal, self.separator.violated if self.separator else None),
            journal,
        )
        self._known: tuple[Incumbent | None, Vector | None] = None, None  # the ledger's incumbent, and its vector
        self.relaxation: Vector | None = None  # a solution of the LP, once some part has one
        self._turn = threading.RLock()

    def on(self, solver: str) -> Self:
        """The same model, for another solver."""
        other = copy.copy(self)
        other.solver, other.title = self.solver._replace(backend=BACKENDS[solver]), BACKENDS[solver].title
        return other

    @property
    def is_well_scaled(self) -> bool:
        return is_well_scaled(self.program)

    def incumbent(self) -> Vector | None:
        """The ledger's, if the model can hold it. It is the same array for as long as that stays."""
        with self._turn:
            if (best := self.ledger.best) is not self._known[0]:
                self._known = best, self._written(best) if best and self.compiled.write else None
            return self._known[1]

    def breaks_lazy(self, values: Vector) -> bool:
        return bool(self.separator and len(self.separator.violated("lazy", values).lower))

    def offer(self, values: Vector, at: float) -> float:
        if self.breaks_lazy(values):
            raise RefusedError("The solution breaks a lazy constraint")
        with self._turn:
            known, vector = self._known
            if known and known is self.ledger.best and vector is not None and np.array_equal(values, vector):
                return known.objective  # a solve hands its start back, and checking a large model takes time
            before, objective = self.ledger.best, self.ledger.offer(self.compiled.read(values), at)
            if (best := self.ledger.best) and best is not before and best.objective == objective:
                self._known = best, values
        return objective

    def tighten(self, bound: float, at: float) -> None:
        if not self.restriction:
            bound, slack = bound * self.program.scale, self.compiled.slack
            self.ledger.tighten(bound, at, slack(bound) if slack else 0.0)

    def steps(self, options: Options, divisions: Sequence[Program] = ()) -> Steps[Ending]:
        """Solve the whole model, from the incumbent. A proof has `divisions` of it, the incumbent's first."""
        ledger, has_bound = self.ledger, not self.restriction
        ending = yield from self._proof(options, divisions) if divisions else self._solve(options, robustly=False)
        is_short = ending == "finished" and has_bound and not ledger.within(options.gap)
        if is_short and not self.program.special and self.is_well_scaled:
            ending = yield from self._solve(options, robustly=True)  # it leant on a tolerance
        if ending == "infeasible":
            raise self._without_solution()
        if ending == "finished" and has_bound and not ledger.proved and ledger.in_time(time.perf_counter()):
            ledger.lacks_proof(
                f"{self.title} stopped at the gap that was asked for"
                if ledger.within(options.gap)
                else f"the gap that is left comes from tolerances, the checker's or {self.title}'s, at these magnitudes"
            )
        return ending

    def _proof(self, options: Options, divisions: Sequence[Program]) -> Steps[Ending]:
        """Each division is searched only below a cutoff, and the least of their bounds is the model's.

        The cutoff lies a little above the checked incumbent. So it proves nothing by itself: some division must hold a
        solution as good, and a model that holds none gets a bound that the incumbent refutes.
        """

        def under_cutoff(options: Options) -> Options:
            objective = best.objective / self.program.scale if (best := self.ledger.certain) else math.inf
            return options._replace(cutoff=objective + CUTOFF_MARGIN * max(1, abs(objective)), emphasis="bound")

        (last, *others), ceiling, bounds = divisions, math.inf, list[float]()
        soon = (now := time.perf_counter()) + OTHER_DIVISIONS_SHARE * (options.deadline - now)
        for division in others:
            under = under_cutoff(options._replace(deadline=soon, purpose="a division of the model"))
            bounds.clear()
            try:
                ending = yield from self._solve(under, False, division, lambda bound, at: bounds.append(bound))
            except SolverError:
                ending = "stopped"
            if ending == "stopped":  # so dividing does not pay
                last, ceiling = self.program, math.inf
                break
            ceiling = min(ceiling, under.cutoff if ending == "infeasible" else max(bounds, default=-math.inf))

        def tighten(bound: float, at: float) -> None:
            if math.isfinite(bound := min(bound, ceiling)):
                self.tighten(bound, at)

        ending = yield from self._solve(under := under_cutoff(options), False, last, tighten)
        if ending == "infeasible" and min(ceiling, under.cutoff) < math.inf:
            tighten(under.cutoff, time.perf_counter())
            return "finished"
        return ending

    def _solve(
        self,
        options: Options,
        robustly: bool,
        division: Program | None = None,
        tighten: Callable[[float, float], None] | None = None,
    ) -> Steps[Ending]:
        ledger, scale, refusals = self.ledger, self.program.scale, []

        def listen(event: Event) -> None:
            if event.values is not None:
                try:
                    self.offer(event.values, event.at)
                except RefusedError as refusal:  # within the solver's tolerances, but not within the rules
                    refusals.append(refusal)
            elif event.objective is not None:
                ledger.claim(event.objective * scale, event.at)
            elif event.bound is not None:
                (tighten or self.tighten)(event.bound, event.at)
                ledger.multipliers = ledger.multipliers if event.duals is None else event.duals
            elif event.doubt and not self.restriction:
                ledger.lacks_proof(event.doubt)

        solving = self.separator.solve if self.separator else solve
        outcome = yield from solving(self.solver, division or self.program, options, self.incumbent(), listen, robustly)
        if refusals and not ledger.certain:
            if not robustly and time.perf_counter() < options.deadline:
                return (yield from self._solve(options, True, division, tighten))
            if not isinstance(refusals[-1], LeaningError):
                raise refusals[-1]
        if refusals and not ledger.proved:
            ledger.note(f"One of the solver's incumbents was set aside. {refusals[-1]}.")
        return outcome.ending

    def _built(self, formulation: Formulation, by: float) -> Compiled | None:
        ledger, logger = self.ledger, logging.getLogger("pyomo.core")
        if formulation.compile:
            return formulation.compile(ledger.instance)

        def is_in_time(record: object) -> bool:
            """Pyomo would log the interruption as a failure."""
            return ledger.in_time(time.perf_counter())

        logger.addFilter(is_in_time)
        try:
            if (nonzeros := formulation.size(ledger.instance)) > NONZEROS_A_SECOND * (ledger.time_left() + 0.1):
                raise OutOfTimeError(f"building a model of about {nonzeros:,} coefficients would take all the time")
            with interrupted_at(ledger.latest):
                return compiled_for(formulation, ledger.instance, ledger.solution, by)
        except Overdue:
            raise OutOfTimeError("building the model took all the time") from None
        except InputError as error:
            raise (SolverError(str(error)) if formulation.trust == "ours" else error) from None
        finally:
            logger.removeFilter(is_in_time)

    def _written(self, best: Incumbent) -> Vector | None:
        assert self.compiled.write
        return values if self.program.admits(values := self.compiled.write(best.solution)) else None

    def _is_known_to_be_feasible(self) -> bool:
        return bool(self.ledger.certain or self.ledger.problem.extras.why_infeasible)

    def _without_solution(self) -> Exception:
        if getattr(self, "restriction", None) or self._is_known_to_be_feasible():
            return SolverError(f"{self.title} calls the model infeasible, though the instance has a solution")
        return InfeasibleError(f"{self.title} proved that the model has no solution")


class Tree:
    """A solver's branch-and-bound on the whole model. It can be paused and go on, and is given others' incumbents."""

    def __init__(self, milp: Milp, options: Options, steps: Steps[Ending] | None = None) -> None:
        self.milp, self.options, self._steps = milp, options, steps or milp.steps(options)
        self.ending: Ending | None = None
        self.session: Session | None = None
        self._given: Incumbent | None = milp.ledger.best

    def advance(self, until: float) -> None:
        """It goes on longer where a pause would lose the solver's incumbent, or would use up a short solve's time."""
        ledger = self.milp.ledger
        while not self.ending and not ledger.halted.is_set():
            if self.session:
                self.session.pause(False)
                if self.options.is_shared and self.session.backend.takes_solutions and ledger.best is not self._given:
                    self._given, values = ledger.best, self.milp.incumbent()
                    self.session.offer(values) if values is not None else None
            try:
                running = self.session = next(self._steps)
            except StopIteration as end:
                self.ending = end.value
                return
            now, horizon = time.perf_counter(), self.options.deadline
            if until <= now < running.deadline and running.streams and running.deadline - now > (horizon - now) / 2:
                running.pause()
                return

    def close(self) -> None:
        self._steps.close()


def options_for(ledger: Ledger, params: SolverParams, deadline: float, **more: Any) -> Options:
    return Options(deadline, ledger.seed, params.threads, params.gap)._replace(**more)

"""The stages of `auto` and `search` on a model that is no MILP: the solver, DE, a local NLP polish, and LNS."""

import math
import time
from contextlib import suppress
from typing import cast

import numpy as np

from formulations.matrices import Vector
from formulations.model.box import box_of
from instances.model.types import ModelInstance
from opt.core.ledger import RefusedError
from opt.methods import primal
from opt.methods.nlp import MOST_VARIABLES, descended
from opt.methods.schedule import Lane, Outcome, Plan, Run, Stage
from opt.methods.sliced import Sliced, follow
from opt.methods.stages import NEAR_GAP, lns, searching
from opt.problems.model.verdicts import question_bound, require_no_ray
from opt.solvers.backend import SolverError
from opt.solvers.backends import BACKENDS
from opt.system.interrupts import deferred_interrupt

TURN = 0.04  # of the time


def plan_for(evolution: Sliced, opening: float, claim: float, run: Run) -> Plan:
    """The solver goes first, for `opening` of the time. `claim` weighs its later turns."""
    ledger, instance = run.ledger, cast(ModelInstance, run.instance)
    if instance.nonlinear and run.seconds == math.inf:
        alone = searching(evolution)._replace(name="de")
        return Plan([], [alone], note="Used differential evolution alone: a proof needs a time limit.")
    ledger.require_time_limit()
    run.seconds, program = ledger.deadline - ledger.started, run.milp(ledger.deadline).program
    integer_share = float(instance.variables.integer.mean())  # DE suits integer variables, and the polish the others
    is_small = int(np.sum(~program.integer & (program.lower < program.upper))) <= MOST_VARIABLES

    def evolving(lane: Lane, deadline: float) -> None:
        lane.kept(Evolver, evolution, lane).evolve(deadline)

    def polishing(lane: Lane, deadline: float) -> None:
        lane.kept(Polisher, lane).polish(deadline)

    def branching(lane: Lane, deadline: float) -> Outcome:
        try:
            outcome = lane.branch(deadline, ledger.deadline)
        except SolverError as failure:
            require_no_ray(ledger, instance, run.milp(ledger.deadline).solver)
            ledger.note(f"Went on with the heuristics alone, because {failure}.")
            outcome = Outcome.DONE
        has_ended.extend([True] * bool(outcome))
        if outcome and ledger.time_left() > TURN * run.seconds:
            question_bound(ledger, instance)
        return min(outcome, Outcome.DONE)  # without a proof that stands, the heuristics go on

    def tree_weight(lane: Lane) -> float:
        """It is the likeliest to find a first solution, and near the end of a proof there is little else to gain."""
        return 0.0 if has_ended else claim * (5 if not ledger.best or ledger.within(NEAR_GAP) else 1)

    stages = [
        Stage("de", evolving, TURN, compile=evolution.prepare, weight=lambda lane: 0.2 + 0.8 * integer_share),
        Stage("polish", polishing, TURN, weight=lambda lane: is_small * (2.2 - 2 * integer_share**2)),
    ]
    if lacking := BACKENDS[run.solver].lacks(program):
        ledger.journal = None
        note = f"Used the heuristics alone, so there is no bound: {BACKENDS[run.solver].title} cannot take {lacking}."
        return Plan([], stages, in_turns=True, note=note)
    has_ended: list[bool] = []
    tree = Stage(run.solver, branching, TURN, is_exact=True, weight=tree_weight)
    improving = lns(TURN)._replace(weight=lambda lane: 0.7 * bool(ledger.best and program.integer.any()))
    return Plan([tree._replace(share=opening)], [*stages, improving, tree], in_turns=True)


class Evolver:
    """DE, a turn at a time. It takes up no other part's solution, which would end its variety."""

    def __init__(self, evolution: Sliced, lane: Lane) -> None:
        self.ledger, self.spent = lane.ledger, 0
        self.search = evolution.begun(lane.ledger.instance, evolution.params(), lane.rng)

    def evolve(self, deadline: float) -> None:
        began_at, ledger = self.spent, self.ledger

        def advance(until: int, horizon: int) -> tuple[int, float]:
            self.spent, best = self.search.advance(began_at + until, horizon)
            return self.spent - began_at, best

        def offer(at: float) -> None:
            with suppress(RefusedError):
                ledger.offer(self.search.solution(), at)

        with deferred_interrupt() as pressed:
            follow(advance, offer, ledger, deadline, ledger.evaluations_left(), pressed.is_set)


class Polisher:
    """Local descents: from each new incumbent, the initial point, and others drawn near the best or anywhere."""

    def __init__(self, lane: Lane) -> None:
        self.milp, self.rng, self.box = (
            lane.run.milp(lane.ledger.deadline),
            lane.rng,
            box_of(cast(ModelInstance, lane.run.instance)),
        )
        self.polished: Vector | None = None
        self.is_first = True

    def polish(self, deadline: float) -> None:
        milp, program, ledger = self.milp, self.milp.program, self.milp.ledger
        latest = min(ledger.deadline, deadline + 2 * (deadline - time.perf_counter()))
        while time.perf_counter() < deadline and ledger.time_left() and not ledger.proved:
            x, are_settled = self._start()
            if program.integer.any() and not are_settled:
                x = descended(program, x, np.ones(len(x), bool), latest)  # the relaxation, which is then rounded
            primal.offer(milp, descended(program, x, ~program.integer, latest))
            self.polished = milp.incumbent()

    def _start(self) -> tuple[Vector, bool]:
        """And whether its integer variables are to stay."""
        best, box, rng = self.milp.incumbent(), self.box, self.rng
        if best is not None and best is not self.polished:
            return best, True
        x, count = np.ones(len(self.milp.program.cost)) if best is None else best.copy(), len(box.lower)
        drawn, kind = rng.uniform(box.lower, box.upper), rng.integers(6)
        if self.is_first:
            x[:count], self.is_first = box.initial, False
        elif best is None or kind in (0, 5):
            x[:count] = drawn
        elif kind == 1:  # every variable moves a little
            x[:count] += (drawn - x[:count]) * rng.random() ** 2
        elif kind == 2 and len(integers := np.flatnonzero(self.milp.program.integer)):
            x[rng.choice(integers, 2)] += rng.integers(-1, 2, 2)
            return x, True
        else:  # a few are drawn afresh
            x[:count] = np.where(rng.random(count) < rng.uniform(1, 4) / count, drawn, x[:count])
        return x, best is not None and kind in (1, 3) and self.rng.random() < 0.5

"""The plans that problems share: heuristics in turns with the solver, and a problem's own search around a proof."""

import math
import time
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from opt.portfolio.catalogue import MILP_HEURISTICS
from opt.portfolio.findings import Candidate, Finding
from opt.portfolio.heuristic import Heuristic, Turn
from opt.portfolio.scheduler import Plan, Stage
from opt.portfolio.sliced import Searching
from opt.portfolio.state import State
from opt.portfolio.tree import OneSolve, Tree
from opt.solvers.backend import CrashError, SolverError
from opt.solvers.backends import BACKENDS
from opt.solvers.formulating import formulation_of
from opt.system.shadowing import shadow_of

NONZEROS_A_SECOND = 100_000  # of the MILP's share: with more, building it would take much of that
FEW_NONZEROS = 20_000  # a solver often finishes a model with no more
MANY_NONZEROS = 1_000_000  # a solver takes seconds over its first solution of a model with more
MOST_NONZEROS = 2_000_000  # about a gigabyte, between Pyomo and the solver
AT_ONCE_SECONDS = 1.0
NEAR_GAP = 0.05  # beyond which a proof is seldom in reach
CLOSE_GAP = 0.005  # within which the heuristics have little left to gain


def any_milp(state: State, rng: Generator, opening: float, claim: float) -> Plan:
    """Plan for the solver to go first, and then to take turns with the heuristics. `claim` weighs its turns."""
    heuristics = [kind(state, rng) for kind in MILP_HEURISTICS.values()]
    if shadow := shadow_of("heuristics"):
        state.ledger.note(f"{shadow} So the compiled heuristics are left out.")
        heuristics = [heuristic for heuristic in heuristics if not heuristic.has_kernels]
    tree = LeadingTree(state, rng, opening, claim)
    stages = [Stage(heuristic, heuristic.share) for heuristic in heuristics]
    return Plan([Stage(Trivial(state, rng)), Stage(tree)], [*stages, Stage(tree, 0.05)], in_turns=True)


def around_search(search: Searching, opening: Sequence[Stage], stages: Sequence[Stage], milp_share: float) -> Plan:
    """Plan for a problem whose own search can do without the MILP, which has that share of the time."""
    state, alone = search.state, Stage(search)
    singles = [stage for stage in opening if stage.heuristic.is_single]
    if search.part in state.setup.without:
        state.ledger.require_time_limit()
        return Plan(opening, [*stages, Stage(Tree(state, search.rng))])
    if state.seconds == math.inf:
        state.ledger.note("Used search alone: a proof needs a time limit.")
        return Plan(singles, [alone])
    nonzeros = formulation_of(state.ledger.problem, state.setup.formulation).nonzeros(state.instance)
    if not stages or (milp_share and nonzeros > min(MOST_NONZEROS, NONZEROS_A_SECOND * milp_share * state.seconds)):
        state.ledger.note("Used search alone: at this size a proof would not repay its time.")
        return Plan(singles, [alone])
    if nonzeros <= FEW_NONZEROS and not search.sliced.is_compiled():  # the solver may well spare the wait
        opening = [Stage(OneSolve(state, search.rng), min(0.2, AT_ONCE_SECONDS / state.seconds)), *opening]
    return Plan(opening, [*stages, alone])


class Trivial(Heuristic):
    """Tries a very large model with all variables at their lower bounds (a packing), then their upper (a cover)."""

    name = "trivial"
    is_single = True

    def step(self, turn: Turn) -> Iterator[Candidate]:
        program = self.state.milp().program
        if program.matrix.nnz <= MANY_NONZEROS or not program.integer.any():
            return
        for bounds in (program.lower, program.upper):
            x = np.where(np.isfinite(bounds), bounds, np.clip(0, program.lower, program.upper))
            if not self.ledger.best and program.admits(x, relative=0, absolute=0):
                yield Candidate(x, is_polished=True)


class LeadingTree(Tree):
    """The solver among the heuristics. The run ends when it has finished the model."""

    def __init__(self, state: State, rng: Generator, opening: float, claim: float) -> None:
        super().__init__(state, rng)
        threads = state.setup.threads
        self._opening, self._claim = opening, claim
        self._streams = BACKENDS[state.setup.solver].streams(threads - threads // 2)
        self._is_first_turn = threads == 1  # on its own threads, it needs no opening

    def claim(self) -> float:
        ledger, state = self.ledger, self.state
        if not self._streams:  # so it cannot be paused, and has only one more turn, which is the last
            is_time = ledger.time_left() < 0.4 * self._claim * state.seconds or state.setup.threads > 1
            return 100.0 if is_time else 0.0
        if self._claim >= 1 and ledger.within(CLOSE_GAP):
            return 4 * self._claim
        return self._claim if ledger.within(NEAR_GAP) or not ledger.best else self._claim / 2

    def step(self, turn: Turn) -> Iterator[Finding]:
        is_first, self._is_first_turn = self._is_first_turn, False
        try:
            yield from self._open() if is_first else super().step(turn)
        except CrashError:
            raise
        except SolverError:  # the model may be unbounded, and then the heuristics should not go on
            with self.ledger.problem.extras.around_run(self.ledger):
                raise
        if self.is_settled:
            self.ledger.halted.set()

    def _open(self) -> Iterator[Finding]:
        """Work for up to `opening` of the time on a small model, and otherwise for a second.

        On a small one whose gap is nearly closed by then, work as long again.
        """
        ledger, program = self.ledger, self.state.milp().program
        is_small, longest = program.matrix.nnz <= FEW_NONZEROS, self._opening * self.state.seconds
        seconds = longest if is_small else min(longest, max(AT_ONCE_SECONDS, 0.05 * self.state.seconds))
        if not program.integer.any():
            seconds = math.inf
        turn = Turn(min(ledger.deadline, time.perf_counter() + seconds))
        yield from self.advance(turn, ledger.deadline if self._streams else turn.deadline)
        if self._streams and is_small and not self.is_done and ledger.within(CLOSE_GAP):
            yield from self.advance(Turn(time.perf_counter() + seconds), ledger.deadline)

"""The metaheuristics on a user's encoding, as methods and as stages. The checker has the last word."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from heuristics.encoded import annealing, evolution, genetic, iterated, tabu
from heuristics.encoded.cost import Cost
from heuristics.encoded.space import MOVES, Point, Space, space_for
from instances.base import Instance
from instances.errors import InputError, shown
from instances.records import Params
from opt.core.encoding import Encoding, box_of
from opt.core.ledger import Ledger, RefusedError
from opt.core.method import Method
from opt.core.problem import Problem
from opt.core.tables import number
from opt.methods.sliced import announcing_compilation, follow
from opt.methods.user import compiling_off_the_clock
from opt.system.foreign import CodeError, blaming, defined_at
from opt.system.interrupts import deferred_interrupt

LAST_CHECKS_SECONDS = 0.3  # past the limit, in search of a candidate that the checker accepts
FIRST_CHECK = 256  # evaluations. Without a time limit the checks double from there, so that no clock decides them
RACE_SHARE, POLISH_SHARE = 0.4, 0.05  # of a search's budget


class Algorithm(NamedTuple):
    summary: str
    module: ModuleType  # with `begin` and `advance`
    params: type[Params]


ALGORITHMS = {
    "sa": Algorithm("Simulated annealing", annealing, annealing.AnnealingParams),
    "ils": Algorithm("Iterated local search", iterated, iterated.IteratedParams),
    "tabu": Algorithm("Tabu search", tabu, tabu.TabuParams),
    "brkga": Algorithm("A biased random-key genetic algorithm", genetic, genetic.GeneticParams),
    "de": Algorithm("Differential evolution", evolution, evolution.EncodedEvolutionParams),
}


class Found(NamedTuple):
    value: float  # its cost, with the sign that makes lower better
    x: Point


class Encoded:
    """An instance's encoding within a run. Making it is on the clock, and compiling it is not."""

    def __init__(self, ledger: Ledger, wanted: Iterable[str] = ALGORITHMS) -> None:
        with compiling_off_the_clock(ledger):
            self.ledger, self.encoding = ledger, encoding_of(ledger.problem, ledger.instance)
        self._box, self._loops = box_of(self.encoding), dict[str, Callable[..., None]]()
        self._accepted = math.inf, 0.0  # the best value that the checker has accepted, and its objective
        self._refused = math.inf, ""  # the best that it has refused, and why
        self._best: Found | None = None
        self._winner: str | None = None
        with ledger.off_the_clock():
            self._compile(name for name in wanted if not _why_unsuited(self.encoding.kind, name, "all"))

    @property
    def has_raced(self) -> bool:
        return self._winner is not None

    def run(self, name: str, params: Any, seconds: float, evaluations: float, start: Found | None = None) -> float:
        """One algorithm, for one evaluation at least; return its best value. A population takes no `start`."""
        ledger, loop, rng = self.ledger, self._loops[name], self.ledger.rng
        space = space_for(self.encoding.kind, *self._box, ledger.sense, getattr(params, "move", "all"), rng)
        space.x[:] = start.x if start else space.x
        state, now = ALGORITHMS[name].module.begin(space, params), space.now
        check_at, checked, seen, found_at = FIRST_CHECK if seconds == math.inf else math.inf, 0, 0, 0.0

        def check(_: object = None) -> None:
            nonlocal checked
            fresh, checked = range(checked, now.improvements), int(now.improvements)
            self._offer(space, fresh[::-1][: len(space.kept)], found_at)

        def advance(until: int, horizon: int) -> tuple[int, float]:
            """`follow` has the improvements checked whenever the second number falls."""
            nonlocal check_at, seen, found_at
            while True:
                try:
                    with self._blaming_the_cost(space.x):
                        loop(space, state, int(min(until, check_at)), horizon, rng)
                finally:
                    seen, found_at = int(now.improvements), time.perf_counter() if now.improvements > seen else found_at
                if now.evaluations < check_at:
                    return int(now.evaluations), -seen if check_at == math.inf else math.inf
                check_at *= 2
                check()

        with deferred_interrupt() as pressed:
            deadline = min(ledger.deadline, time.perf_counter() + seconds)
            allowed = max(1, np.floor(min(evaluations, ledger.evaluations_left())))
            try:
                follow(advance, check, ledger, deadline, allowed, pressed.is_set)
            finally:
                check()
        if not self._best or now.best < self._best.value:
            self._best = Found(float(now.best), space.best)
        return float(now.best)

    def search(self, seconds: float, evaluations: float) -> None:
        """The first time, all algorithms race. The winner has most of the budget, and `ils` the last of it."""
        ledger, evaluations = self.ledger, min(evaluations, self.ledger.evaluations_left())

        def turn(name: str, share: float, start: Found | None) -> float:
            if self._best and (ledger.proved or not ledger.time_left() or ledger.evaluations_left() <= 0):
                return math.inf
            return self.run(name, ALGORITHMS[name].params(), share * seconds, share * evaluations, start)

        racing = 0.0 if self._winner else RACE_SHARE
        if not self._winner:
            self._winner = min(self._loops, key=lambda name: turn(name, racing / len(self._loops), None))
            ledger.statistics["race_won_by"] = self._winner
        turn(self._winner, 1 - racing - POLISH_SHARE, self._best)
        turn("ils", POLISH_SHARE, self._best)

    def explain(self) -> None:
        """After the last search."""
        ledger, (accepted, objective), (refused, why) = self.ledger, self._accepted, self._refused
        if accepted < math.inf and not math.isclose(ledger.sense * accepted, objective, rel_tol=1e-6, abs_tol=1e-6):
            ledger.warn(
                f"The encoding's cost and the checker's objective disagree: the cost scores its best solution at "
                f"{number(ledger.sense * accepted)}, and the checker at {number(objective)}."
            )
        if refused < accepted:
            ledger.warn(
                f"The encoding's best candidate, of cost {number(ledger.sense * refused)}, is no incumbent. {why}. "
                "A penalty may be too small, or `decode` wrong."
            )
        elif accepted == math.inf and self._best:
            ledger.note("The encoding's cost was not finite for any candidate.")

    def _compile(self, names: Iterable[str]) -> None:
        encoding, rng = self.encoding, np.random.default_rng(0)
        space = space_for(encoding.kind, *self._box, 1, "all", rng)
        self._cost = cost = Cost(encoding.cost, encoding.data, space.shown)
        if cost.fault:
            what = defined_at(getattr(encoding.cost, "py_func", encoding.cost))
            self.ledger.warn(f"numba cannot compile the cost {what}, so it runs as Python, and slowly: {cost.fault}.")
        else:
            with blaming("the cost"):
                cost.require_indices(space.x)
        with suppress(Exception):  # these may have compiled helpers too, and a fault will show again
            problem, instance = self.ledger.problem, self.ledger.instance
            problem.check(instance, problem.solution_for(instance, encoding.decode(space.x.copy())))
        for name in names:
            _, module, params = ALGORITHMS[name]
            with announcing_compilation(f"{name} for this kind of data"):
                self._loops[name] = cost.loop(module.advance, space, module.begin(space, params()), 0, 0, rng)

    def _offer(self, space: Space, improvements: range, at: float) -> None:
        """From the best down to the first that the checker accepts. After a refusal, worse ones are kept too."""
        for place in (each % len(space.kept) for each in improvements):
            if (value := float(space.kept_values[place])) >= self._accepted[0]:
                return
            with blaming("the encoding's decode"):
                solution = self.encoding.decode(space.kept[place].copy())
            try:
                self._accepted = value, self.ledger.offer(solution, at, is_ours=False)
            except RefusedError as refusal:
                self._refused = min(self._refused, (value, str(refusal).rstrip(".")))
            space.now.to_beat = self._accepted[0]
            if not self.ledger.in_time(time.perf_counter() - LAST_CHECKS_SECONDS):
                return

    @contextmanager
    def _blaming_the_cost(self, x: Point) -> Iterator[None]:
        with blaming("the cost"):
            try:
                yield
            except Exception:
                self._cost.raise_again(x)
                raise


def encoding_of(problem: Problem, instance: Instance) -> Encoding:
    assert problem.encoding
    with blaming("the encoding"):
        encoding = problem.encoding(problem.lent(instance))
    if not isinstance(encoding, Encoding):
        name = defined_at(problem.encoding)
        raise CodeError(f"the encoding {name} should return an opt.Encoding, not {shown(encoding)}")
    return encoding


def _why_unsuited(kind: str, name: str, move: str) -> str | None:
    if name == "de" and kind not in ("integer", "real"):
        return f"de takes an integer or a real encoding, and this is of the kind {kind}. Use sa, ils, tabu or brkga"
    if move not in ("all", *MOVES[kind]):
        return f"{move} is no move for the kind {kind}. Choose from: all, {', '.join(MOVES[kind])}"
    return None


def metaheuristic(name: str) -> Method:
    """One of the `ALGORITHMS`, or "search" for their race."""

    def run(ledger: Ledger, params: Any) -> None:
        encoded = Encoded(ledger, ALGORITHMS if name == "search" else [name])
        try:
            if name == "search":
                encoded.search(ledger.time_left(), math.inf)
            else:
                encoded.run(name, params, ledger.time_left(), math.inf)
        except InputError as error:
            raise CodeError(str(error)) from None
        finally:
            encoded.explain()

    def why_unsuited(problem: Problem, instance: Instance, params: Any) -> str | None:
        if (move := getattr(params, "move", "all")) != "all" or name == "de":
            with suppress(CodeError):  # the run will say so
                return _why_unsuited(encoding_of(problem, instance).kind, name, move)
        return None

    if name == "search":
        return Method("A race of the metaheuristics on the problem's encoding, and then its winner", Params, run)
    summary, _, params = ALGORITHMS[name]
    return Method(f"{summary}, on the problem's encoding", params, run, why_unsuited=why_unsuited)

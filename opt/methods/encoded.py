"""The metaheuristics on a user's encoding, as methods."""

from contextlib import suppress
from typing import Any

from instances.base import Instance
from instances.errors import InputError
from instances.records import Params
from opt.core.ledger import Ledger
from opt.core.method import Method
from opt.core.problem import Problem
from opt.portfolio.encoded import ALGORITHMS, Metaheuristics, OneMetaheuristic, encoding_of, why_unsuited
from opt.portfolio.heuristic import run_alone
from opt.portfolio.state import State
from opt.system.foreign import CodeError


def metaheuristic(name: str) -> Method:
    """Return one of the `ALGORITHMS`, or for "search" their race."""

    def run(ledger: Ledger, params: Any) -> None:
        state, rng = State(ledger), ledger.rng
        heuristic = Metaheuristics(state, rng) if name == "search" else OneMetaheuristic(state, rng, name, params)
        try:
            run_alone(heuristic)
        except InputError as error:
            raise CodeError(str(error)) from None

    def unsuited(problem: Problem, instance: Instance, params: Any) -> str | None:
        if (move := getattr(params, "move", "all")) != "all" or name == "de":
            with suppress(CodeError):  # the run will say so
                return why_unsuited(encoding_of(problem, instance).kind, name, move)
        return None

    if name == "search":
        return Method("A race of the metaheuristics on the problem's encoding, and then its winner", Params, run)
    summary, _, params = ALGORITHMS[name]
    return Method(f"{summary}, on the problem's encoding", params, run, why_unsuited=unsuited)

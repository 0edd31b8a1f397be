"""`auto` for a user's problem: its methods for a start, its MILP and search, and its methods again if those fail."""

import time
from contextlib import suppress
from typing import Any

from pydantic import create_model

from instances.records import Params
from opt.core.ledger import Ledger, RefusedError
from opt.core.method import Method
from opt.core.problem import Problem
from opt.core.result import MethodError, sentence
from opt.methods.custom import call
from opt.system.foreign import CodeError

OPENING_SHARE = 0.2


def portfolio(problem: Problem) -> Method:
    if not problem.formulations:
        return Method("The best answer in the time: the problem's methods, in turn", Params, _methods_alone)

    from opt.methods.formulating import formulation_field
    from opt.methods.milp import SolverParams
    from opt.methods.sharing import AUTO, prepare_sharing, share

    def prepare(problem: Problem, params: Any) -> None:
        with suppress(MethodError):  # it will fail again in the run, which then falls back
            prepare_sharing(problem, params)

    def run(ledger: Ledger, params: Any) -> None:
        ledger.require_time_limit()
        _in_turn(ledger, OPENING_SHARE * ledger.time_left())
        try:
            share(ledger, params, AUTO)
        except (MethodError, CodeError, RefusedError, MemoryError) as failure:
            if not problem.methods:
                raise
            ledger.note(f"Fell back on the problem's methods. {sentence(str(failure) or 'the MILP ran out of memory')}")
            _in_turn(ledger, ledger.time_left())
            if not ledger.best:
                raise

    params = create_model("AutoParams", __base__=SolverParams, formulation=formulation_field(problem.formulations))
    return Method("The best answer in the time: any methods, then the MILP and search in turns", params, run, prepare)


def _methods_alone(ledger: Ledger, params: Params) -> None:
    ledger.require_time_limit()
    ledger.note("Used the problem's methods alone: it has no MILP.")
    if (failures := _in_turn(ledger, ledger.time_left())) and not ledger.best:
        raise failures[0]


def _in_turn(ledger: Ledger, seconds: float) -> list[Exception]:
    """Each gets an equal share of what is left, and starts from the best so far. Return how any failed."""
    end, methods = time.monotonic() + seconds, ledger.problem.methods
    failures: list[Exception] = []
    for done, (name, function) in enumerate(methods.items()):
        if ledger.proved or not ledger.time_left():
            break
        try:
            call(function, ledger, {}, (now := time.monotonic()) + (end - now) / (len(methods) - done))
        except (CodeError, RefusedError) as failure:
            failures.append(failure)
            ledger.note(f"Went on without {name}. {sentence(str(failure))}")
    return failures

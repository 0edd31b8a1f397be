"""`search` and `auto` for any MILP: HiGHS on the whole model, taking turns with the neighbourhood search."""

import math
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import create_model

from opt.core.ledger import Ledger
from opt.core.method import Method
from opt.core.problem import Problem
from opt.methods.exact import milp_of, prepare_milp
from opt.methods.formulating import formulation_field, formulation_of
from opt.methods.improving import Improver
from opt.methods.milp import Milp, SolverParams
from opt.milp import highs
from opt.milp.program import Vector

WAITING_SECONDS = 0.1  # between looks for a first solution


class Shares(NamedTuple):
    """Of the time."""

    opening: float  # for HiGHS alone, or until it has a solution
    patience: float  # the search gives way after this long without an improvement
    spell: float  # or after this long in all
    turn: float  # for HiGHS, then; a third as much while only the search finds solutions


AUTO = Shares(opening=0.25, patience=0.12, spell=0.2, turn=0.1)
SEARCH = Shares(opening=0.05, patience=math.inf, spell=math.inf, turn=0)


class Turns:
    """The guest of a solve of the whole model."""

    def __init__(self, milp: Milp, shares: Shares, mailbox: Path) -> None:
        self.ledger, self.gap, self.shares, self.improver = milp.ledger, milp.params.gap, shares, Improver(milp)
        self.program, self.deadline, self.seconds = milp.compiled.program, self.ledger.deadline, self.ledger.time_left()
        self.due = time.monotonic() + shares.opening * self.seconds
        self.news: Vector | None = None
        self.mailbox = mailbox

    def take_turn(self, until: float) -> bool:
        improver, shares, self.news, before = self.improver, self.shares, None, self.improver.objective
        if not improver.catch_up():
            self.due = time.monotonic() + WAITING_SECONDS
            return True
        turn = shares.turn if improver.objective < before else shares.turn / 3
        if improver.improve(min(until, time.monotonic() + shares.spell * self.seconds), shares.patience * self.seconds):
            self.news = improver.x
        else:
            turn = shares.turn
        self.due = math.inf if improver.is_exhausted else time.monotonic() + turn * self.seconds
        return not self.ledger.within(self.gap)


def prepare_sharing(problem: Problem, params: Any) -> None:
    prepare_milp(problem, "highs", formulation_of(problem, params.formulation))
    highs.prepare(processes=2)


def share(ledger: Ledger, params: Any, shares: Shares) -> None:
    """In all the time that is left."""
    ledger.require_time_limit()
    if not ledger.proved:
        milp = milp_of(ledger, "highs", formulation_of(ledger.problem, params.formulation), params, ledger.deadline)
        if ledger.is_shared:
            milp.restriction = "it is the warm start of another solver, which must find its own bound"
        with tempfile.TemporaryDirectory(prefix="lotbench-") as folder:
            if milp.compiled.program.integer.any():
                milp.guest = Turns(milp, shares, Path(folder, "solution"))
            milp.solve(ledger.deadline)


def sharing(formulations: Any, shares: Shares, summary: str) -> Method:
    params = create_model("SharingParams", __base__=SolverParams, formulation=formulation_field(formulations))
    return Method(summary, params, lambda ledger, params: share(ledger, params, shares), prepare_sharing)


def search(formulations: Any) -> Method:
    return sharing(formulations, SEARCH, "Our neighbourhood search over sub-MILPs, from HiGHS's first solutions")

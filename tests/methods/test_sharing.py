"""The neighbourhood search, and its turns with HiGHS."""

import time

import numpy as np
import pyomo.environ as pyo
import pytest

import opt
from formulations.model.linear import AS_GIVEN
from opt.core import lookup
from opt.core.budget import Budget
from opt.core.ledger import Ledger
from opt.methods import sharing
from opt.methods.improving import Improver
from opt.methods.milp import Milp, SolverParams
from opt.methods.neighbourhoods import Neighbourhoods, axes_of
from opt.milp import highs
from opt.milp.journal import Witnessed
from opt.milp.parts import around
from tests.core.knapsack import KNAPSACK, Knapsack

ROOM = 700


def items(count=60):
    weights = np.random.default_rng(1).integers(10, 60, count)
    return weights.tolist(), (weights + np.random.default_rng(2).integers(0, 9, count)).tolist()


def most_worth():
    """By dynamic programming."""
    best = [0] * (ROOM + 1)
    for weight, value in zip(*items(), strict=True):
        best = [max(z, best[room - weight] + value) if room >= weight else z for room, z in enumerate(best)]
    return best[-1]


def packing(unit=1.0):
    model, (weights, values) = pyo.ConcreteModel(), items()
    model.x, model.weight = pyo.Var(range(6), range(10), domain=pyo.Binary), pyo.Var(bounds=(0, ROOM * unit))
    model.fits = pyo.Constraint(
        expr=sum(w * unit * x for w, x in zip(weights, model.x.values(), strict=True)) == model.weight
    )
    model.worth = pyo.Objective(expr=sum(v * x for v, x in zip(values, model.x.values(), strict=True)), sense=-1)
    return opt.load(model)


def begun(instance):
    ledger = Ledger(lookup.PROBLEMS["model"], instance, Budget(time_limit=600), 1)
    return ledger, Milp(ledger, "highs", AS_GIVEN, SolverParams(), ledger.deadline)


@pytest.mark.parametrize("unit", [1.0, 1e-7])
def test_the_search_alone_reaches_the_optimum_and_claims_no_bound(unit):
    ledger, milp = begun(packing(unit))
    milp.offer(np.zeros(61), time.monotonic())
    assert (improver := Improver(milp)).catch_up() and improver.improve(ledger.deadline)
    assert (ledger.best.objective, ledger.bound, improver.is_exhausted) == (most_worth(), None, True)


def test_a_part_scores_and_admits_as_the_whole_does():
    program, rng = begun(packing())[1].compiled.program, np.random.default_rng(3)
    verdicts = set()
    for _ in range(40):
        x, free = np.append(rng.random(60) < 0.3, 0.0), np.append(rng.random(60) < 0.5, True)
        x[-1] = np.dot(items()[0], x[:-1])
        part = around(program, x, free)
        assert part.objective(x[free]) == pytest.approx(program.objective(x))
        assert part.admits(x[free]) == program.admits(x) == (x[-1] <= ROOM)
        verdicts.add(program.admits(x))
    assert verdicts == {True, False}


def test_every_kind_varies_what_it_frees():
    compiled, x = begun(packing())[1].compiled, np.append(np.arange(60) % 4 == 0, 0.0)
    hoods = Neighbourhoods(compiled.program, [column.name for column in compiled.variables], np.random.default_rng(1))
    hoods.relax(Witnessed(highs, None), time.monotonic() + 60, 60)
    assert len(hoods.kinds()) == 5
    for kind in hoods.kinds().values():
        assert len({frozenset(kind(x, 10)[:60].argsort()[:10].tolist()) for _ in range(10)}) > 3


@pytest.mark.parametrize("pattern", ["{}[{},{}]", "{}({}_{})", "{}_{}_{}"])
def test_indices_are_read_from_names(pattern):
    names = [pattern.format(stem, i, t) for stem in ("y", "z") for i in ("nuts", "bolts") for t in (10, 9, 11)]
    products, periods = (axis.max(axis=0).tolist() for axis in axes_of(names, np.arange(12)))
    assert (products, periods) == ([0, 0, 0, 1, 1, 1] * 2, [1, 0, 2] * 4)
    assert not axes_of([f"C{j}" for j in range(12)] + [f"x[{j}]" for j in range(12)], np.arange(24))


def test_highs_goes_on_to_its_proof_after_being_paused(monkeypatch):
    turns, take_turn = [], sharing.Turns.take_turn
    monkeypatch.setattr(sharing.Turns, "take_turn", lambda *given: turns.append(1) or take_turn(*given))
    ledger = begun(packing())[0]
    ledger.offer({"values": {}})
    sharing.share(
        ledger, sharing.search({"given": AS_GIVEN}).params(), sharing.Shares(0, patience=1e-4, spell=1e-4, turn=1e-5)
    )
    assert turns and ledger.proved and ledger.best.objective == most_worth()


@pytest.mark.parametrize("method", ["search", "auto"])
def test_a_users_problem_with_a_formulation_has_both(method, monkeypatch):
    monkeypatch.setattr(lookup, "_registered", {})
    opt.register(KNAPSACK)
    weights, values = items()
    result = opt.solve(Knapsack(capacity=ROOM, weights=weights, values=values), method, time_limit=60)
    assert (result.status, result.objective) == ("optimal", most_worth())


def test_a_start_that_only_the_checker_accepts_is_no_error():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 1)), pyo.Var(domain=pyo.Binary)
    model.link, model.cost = pyo.Constraint(expr=model.x <= 2e4 * model.y), pyo.Objective(expr=model.x + model.y)
    assert opt.solve(model, start={"values": {"x": 1, "y": 5e-5}}).objective == 0


def test_it_is_a_warm_start_for_another_solver():
    result = opt.solve(packing(), "cbc", params={"warm_start": "search"}, time_limit=100)
    assert (result.status, result.objective, result.solver.name) == ("optimal", most_worth(), "cbc")

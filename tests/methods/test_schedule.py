"""The schedule, and the LNS that takes turns with a solver or runs beside it."""

import subprocess
import sys
import threading
import time

import numpy as np
import pyomo.environ as pyo
import pytest

import opt
from formulations.model.given import AS_GIVEN
from opt.core import lookup
from opt.core.budget import Budget
from opt.core.ledger import Ledger
from opt.methods import stages
from opt.methods.lns import Lns
from opt.methods.milp import Milp
from opt.methods.neighbourhoods import any_model, axes_of
from opt.methods.schedule import Plan, Run, Stage, follow
from opt.solvers.backends import BACKENDS
from opt.solvers.transforms import around
from tests.conformance import cases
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
    return ledger, Milp(ledger, "highs", AS_GIVEN, ledger.deadline)


@pytest.mark.parametrize("unit", [1.0, 1e-7])
def test_the_search_alone_reaches_the_optimum_and_claims_no_bound(unit):
    ledger, milp = begun(packing(unit))
    milp.offer(np.zeros(61), time.perf_counter())
    (improver := Lns(milp, any_model, ledger.rng, 0)).improve(ledger.deadline)
    assert (ledger.best.objective, ledger.bound, improver.is_exhausted) == (most_worth(), None, True)


def test_a_part_scores_and_admits_as_the_whole_does():
    program, rng = begun(packing())[1].compiled.program, np.random.default_rng(3)
    verdicts = set()
    for _ in range(40):
        x, free = np.append(rng.random(60) < 0.3, 0.0), np.append(rng.random(60) < 0.5, True)
        x[-1] = np.dot(items()[0], x[:-1])
        part = around(program, x, free).program
        assert part.objective(x[free]) == pytest.approx(program.objective(x))
        assert part.admits(x[free]) == program.admits(x) == (x[-1] <= ROOM)
        verdicts.add(program.admits(x))
    assert verdicts == {True, False}


def test_every_kind_varies_what_it_frees():
    kinds, x = any_model(begun(packing())[1], np.random.default_rng(1)), np.append(np.arange(60) % 4 == 0, 0.0)
    assert len(kinds) == 5
    for kind, _ in kinds:
        assert len({tuple(kind(x, 10, time.perf_counter() + 60)) for _ in range(10)}) > 3


@pytest.mark.parametrize("pattern", ["{}[{},{}]", "{}({}_{})", "{}_{}_{}"])
def test_indices_are_read_from_names(pattern):
    names = [pattern.format(stem, i, t) for stem in ("y", "z") for i in ("nuts", "bolts") for t in (10, 9, 11)]
    products, periods = (axis.max(axis=0).tolist() for axis in axes_of(names, np.arange(12)))
    assert (products, periods) == ([0, 0, 0, 1, 1, 1] * 2, [1, 0, 2] * 4)
    assert not axes_of([f"C{j}" for j in range(12)] + [f"x[{j}]" for j in range(12)], np.arange(24))


def run_of(ledger, **params):
    return Run(ledger, stages.search({"given": AS_GIVEN}).params(**params))


def test_a_solver_goes_on_to_its_proof_after_being_paused():
    ledger, turns = begun(packing())[0], []
    tree = Stage("tree", lambda lane, until: lane.branch(until, ledger.deadline), 1e-6, is_exact=True)
    follow(run_of(ledger), Plan((), [tree, Stage("other", lambda *_: turns.append(1))], in_turns=True))
    assert turns and ledger.proved and ledger.best.objective == most_worth() and ledger.journal.record().solves == 1


def test_with_two_threads_the_lanes_run_at_once_and_share_their_incumbents():
    ledger, meeting, seen = begun(packing())[0], threading.Barrier(2, timeout=60), []

    def find(lane, deadline):
        ledger.offer({"values": {}})
        meeting.wait()

    def prove(lane, deadline):
        meeting.wait()
        seen.append(lane.run.milp(deadline).incumbent())
        return lane.branch(deadline, deadline)

    def wait(lane, deadline):
        ledger.halted.wait(60)

    follow(run_of(ledger, threads=2), Plan((), [Stage("a", find), Stage("b", prove, is_exact=True), Stage("c", wait)]))
    assert not seen[0].any() and ledger.proved and ledger.statistics["bound_by"] == "highs"


@pytest.mark.parametrize("threads", [1, 2, 4])
@pytest.mark.parametrize("solver", BACKENDS)
def test_auto_takes_any_solver_and_formulation_on_every_problem(solver, threads):
    if reason := cases.why_missing(solver):
        pytest.skip(reason)
    for source, formulation in [
        ("freight/wagner-whitin", "paper"),
        ("assembly/two-components", "compact"),
        (packing(), "given"),
    ]:
        result = opt.solve(
            source,
            time_limit=60 if BACKENDS[solver].takes_continuous else 2,
            params={"solver": solver, "formulation": formulation, "threads": threads},
        )
        exact = opt.solve(source, "highs", time_limit=60)
        assert result.objective == pytest.approx(exact.objective), result.message
        assert result.status == "optimal" or not BACKENDS[solver].takes_continuous
        assert result.solver is None or result.solver.name == solver


def test_an_unknown_solver_is_refused():
    with pytest.raises(opt.InputError, match=r'unknown solver "guroby"\. Did you mean "gurobi"'):
        opt.solve("cyclic/illustrative-1", params={"solver": "guroby"})


def test_building_a_model_is_refused_by_its_size_or_stops_at_the_limit(capfd):
    def endless(instance):
        model = opt.formulate(instance)
        model.more = pyo.Constraint(pyo.RangeSet(10**9), rule=lambda m, i: pyo.Constraint.Skip)

    (large,) = opt.generate("freight", count=1, params={"products": 500, "periods": 104})
    refused = opt.solve(large, "highs", time_limit=2)
    assert (refused.status, "would take all the time" in refused.message) == ("no_solution", True)
    stopped = opt.solve("freight/wagner-whitin", "highs", time_limit=0.3, params={"formulation": endless})
    assert (stopped.status, stopped.message) == ("no_solution", "Building the model took all the time.")
    assert not any(capfd.readouterr())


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


def test_a_profiler_or_debugger_runs_on_after_auto():
    code = "import opt, sys; opt.solve('assembly/two-components'); sys.setprofile(lambda *_: None); (lambda: 0)()"
    assert subprocess.run([sys.executable, "-c", code], timeout=300).returncode == 0

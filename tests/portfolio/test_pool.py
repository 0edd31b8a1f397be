"""The pool of a run's best distinct solutions."""

import itertools
import json

import numpy as np
import pytest

import opt
from opt.core.budget import Budget
from opt.core.ledger import Ledger
from opt.core.lookup import PROBLEMS
from tests.conformance.cases import INF, model
from tests.portfolio.test_primal import latin_square


def ledger_of(case, size):
    return Ledger(PROBLEMS["model"], case, Budget(time_limit=600), 1, pool=size)


@pytest.mark.parametrize("seed", range(20))
def test_it_holds_the_best_distinct_of_all_that_were_offered(seed):
    rng = np.random.default_rng(seed)
    cost, size, maximise = rng.integers(-2, 3, 4), int(rng.integers(1, 20)), bool(seed % 2)
    case = model(cost, [[1, 1, 1, 1]], -INF, 4, 0, 1, True).model_copy(update={"maximise": maximise})
    ledger, offered = ledger_of(case, size), [tuple(x) for x in rng.integers(0, 2, (30, 4)).tolist()]
    for x in offered:
        ledger.offer({"values": {f"x{j}": value for j, value in enumerate(x) if value or rng.random() < 0.5}})
    result = ledger.result("any")
    points = [tuple(entry.solution.values.get(f"x{j}", 0) for j in range(4)) for entry in result.pool]
    assert [entry.objective for entry in result.pool] == [cost @ x for x in points]
    assert [cost @ x for x in points] == sorted((cost @ x for x in set(offered)), reverse=maximise)[:size]
    assert len(set(points)) == len(points) and result.pool[0].solution is result.solution


def test_noise_makes_no_second_solution_and_a_late_one_does_not_count():
    ledger = ledger_of(model([1], [[1]], 1, INF, 0, 9, False), 5)
    for x in (2.5, 2.5 - 1e-10, 3.5, 3.5 + 1e-10):
        ledger.offer({"values": {"x0": x}})
    ledger.offer({"values": {"x0": 3.0}}, at=ledger.deadline + 1)
    assert [entry.objective for entry in ledger.result("any").pool] == [2.5 - 1e-10, 3.5]


def test_a_solution_that_was_set_aside_leaves_the_pool():
    ledger = ledger_of(model([1], [[1]], 1, INF, 0, 9, False), 5)
    ledger.offer({"values": {"x0": 1 - 5e-7}}, is_ours=False)
    ledger.offer({"values": {"x0": 1.0}})
    assert [entry.objective for entry in ledger.result("any").pool] == [1.0]


@pytest.mark.parametrize(
    ("source", "method"), [(latin_square(), "local"), (latin_square(), "propagation"), ("freight/wagner-whitin", "ga")]
)
def test_any_method_gives_one_that_the_checker_confirms(source, method):
    result = opt.solve(source, method, max_evaluations=20_000, pool=3)
    objectives = [opt.check(source, entry.solution).objective for entry in result.pool]
    assert objectives == sorted(objectives) == [entry.objective for entry in result.pool]
    assert 2 <= len(objectives) <= 3 and objectives[0] == result.objective
    assert all(a.solution != b.solution for a, b in itertools.combinations(result.pool, 2))
    assert opt.solve(source, method, max_evaluations=100).pool == ()


def test_the_command(lotbench):
    printed = json.loads(lotbench("solve", "model/workshop", "--pool", 3, "--json").stdout)
    assert printed["pool"][0] == {"objective": printed["objective"], "solution": printed["solution"]}
    assert "pool: should be" in lotbench("solve", "model/workshop", "--pool", -1).stderr

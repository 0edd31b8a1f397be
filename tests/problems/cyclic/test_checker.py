import copy

import numpy as np
import pytest

import opt
from tests.problems.cyclic.cases import TABLE_2

FIRST = "cyclic/illustrative-1"


def edited(*cells):
    plan = copy.deepcopy(TABLE_2)
    for table, row, period, amount in cells:
        plan[table][row - 1][period - 1] = amount
    return plan


@pytest.mark.parametrize(("total", "peak", "objective"), [(1, 0, 61), (0, 1, 9), (0.5, 2, 48.5)])
def test_table_2(total, peak, objective):
    verdict = opt.check(opt.load(FIRST, overrides={"total_weight": total, "peak_weight": peak}), TABLE_2)
    assert verdict.objective == objective
    assert verdict.breakdown["stock"] == [8, 7, 9, 6, 8, 4, 6, 5, 8, 0]


def test_any_rotation_scores_the_same():
    for turn in range(10):
        assert opt.check(FIRST, {side: np.roll(rows, turn, axis=1) for side, rows in TABLE_2.items()}).objective == 61


def test_table_8_needs_model_1_for_its_oversized_batch():
    z = edited(("demand", 2, 6, 5), ("supply", 3, 4, 4))
    z_prime = edited(("supply", 1, 5, 3), ("supply", 3, 4, 4))
    model_1 = opt.load(FIRST, overrides={"extra_demand": True})
    assert [opt.check(model_1, plan).objective for plan in (z, z_prime)] == [63, 62]
    assert [opt.check(FIRST, plan).feasible for plan in (z, z_prime)] == [False, True]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([("demand", 1, 7, 0), ("demand", 1, 6, 2)], ("max_interval", "demander D1, period 6", 1)),
        (
            [("demand", 3, 4, 0), ("demand", 3, 5, 2), ("demand", 3, 10, 0), ("demand", 3, 8, 2)],
            ("max_interval", "demander D3, period 8", 1),
        ),
        ([("demand", 2, 6, 6), ("supply", 1, 7, 3)], ("quantity", "demander D2, period 6", 2)),
        ([("demand", 3, 7, 2), ("supply", 1, 7, 3)], ("extra_demand", "demander D3", 1)),
        ([("supply", 2, 7, 0), ("supply", 2, 5, 3)], ("min_interval", "supplier S2, period 2", 2)),
        ([("supply", 3, 8, 0), ("supply", 3, 10, 3)], ("min_interval", "supplier S3, period 10", 2)),
        ([("supply", 1, 1, 5), ("supply", 1, 3, 3)], ("capacity", "supplier S1, period 1", 1)),
        ([("supply", 1, 7, 4)], ("balance", "the whole cycle", 3)),
        ([("supply", 1, 2, -2), ("supply", 1, 7, 3)], ("whole_units", "supplier S1, period 2", 2)),
    ],
)
def test_a_broken_plan_is_refused_with_rule_place_and_amount(cells, expected):
    verdict = opt.check(FIRST, edited(*cells))
    assert (verdict.feasible, verdict.objective) == (False, None)
    assert [(v.rule, v.place, v.amount) for v in verdict.violations] == [expected]


def test_fractions_and_starved_demanders_are_refused():
    halves = opt.check(FIRST, edited(("supply", 1, 7, 1.5), ("supply", 1, 9, 2.5)))
    assert [(v.rule, v.amount) for v in halves.violations] == [("whole_units", 0.5)] * 2
    nothing = opt.check(FIRST, {"demand": np.zeros((3, 10)), "supply": np.zeros((3, 10))})
    assert [v.place for v in nothing.violations] == ["demander D1", "demander D2", "demander D3"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"demand": TABLE_2["demand"][:2]}, "demand: there are 2 rows, and the instance needs 3"),
        ({"supply": [[1], [2], [3]]}, "supply: row 1 has 1 periods"),
        ({"supply": [[float("nan")] * 10] * 3}, "supply: row 1, column 1 should be a finite number"),
        ({"names": {"demand": ["D2", "D1", "D3"]}}, "names.demand"),
        ({"problem": "freight"}, "problem"),
    ],
)
def test_a_plan_of_the_wrong_shape_is_bad_input(change, message):
    with pytest.raises(opt.InputError, match=message):
        opt.check(FIRST, TABLE_2 | change)

"""A solution from elsewhere may pass at MIPLIB's tolerances. It then refutes no bound, and is no reference."""

import json

import pytest

import opt
from tests.conformance.cases import INF, model, schedule

CASE = model(*schedule([2, 1, 3], [2, 1, 4], 1e9))  # 11 by Smith's rule
OVERLAPPING = {"values": {"x3": 1.0, "x4": 1.0, "x5": 1.0}}


def overlapping(instance, run):
    return OVERLAPPING


@pytest.mark.parametrize(
    ("case", "values", "leans"),
    [
        (CASE, [0, 0, 0, 1, 1, 1], True),
        (CASE, [3, 5, 0, 1, 0, 0], False),
        (CASE, [3, 5 + 1e-3, 0, 1 - 1e-12, 0, 1e-12], False),
        (model([-1], [[1]], -INF, 1e6, 0, INF, False), [1e6 + 9], True),
        (model([1], [[1]], 3, INF, 0, INF, False, constant=-3), [3 - 9e-7], True),  # which would beat an optimum of 0
        (model([1], [[1e-7]], 1e-7, INF, 0, 1, True), [0], True),
        (model([1], [[1]], 0, INF, 0, 2, True), [1 - 9e-5], True),
        (model([-1, 0], [[1, 1e9]], -INF, 1e9 + 1, [0, 1], [INF, 1], False), [5, 1], True),  # a fixed variable
        (model([-1, 1, 0], [[1, -1, 1e9]], -INF, 1e9 - 2, [1e6, 0, 1], INF, [0, 0, 1]), [1e6, 1e6 + 1.1, 1], True),
        (model([-1, 1], [[-1, 1]], 60, INF, 1.7e9, INF, False), [1.7e9, 1.7e9 + 59], True),
        (model([1, 1], [[0.1, 0.2]], 0.3, 0.3, 0, 1, True), [1, 1], False),
    ],
)
def test_the_checker_says_what_leans(case, values, leans):
    verdict = opt.check(case, {"values": dict(zip(case.variables.names, map(float, values), strict=True))})
    assert verdict.feasible
    assert verdict.breakdown.get("leans_on_tolerance", False) == ("warnings" in verdict.breakdown) == leans


def test_evolution_gains_nothing_from_a_big_m():
    *parts, upper, integer = schedule([2, 1, 3], [2, 1, 4], 1e12)
    result = opt.solve(model(*parts, upper.clip(max=9), integer), "de", max_evaluations=30_000)
    assert 11 - 1e-6 <= result.objective < 11.1


def test_in_a_study_it_is_no_reference(lotbench, tmp_path):
    study = opt.compare([CASE], ["highs", overlapping], time_limit=60, workers=1, output=tmp_path / "study")
    (tmp_path / "theirs.json").write_text(json.dumps(OVERLAPPING))
    (tmp_path / "theirs.csv").write_text("instance,method,seed,solution,status\ncase,theirs,1,theirs.json,optimal\n")
    assert list(study.table["objective"]) == pytest.approx([11, 0]) and list(study.table["rpd"]) == [0, 0]
    assert list(study.table["reference"]) == pytest.approx([11, 11])
    assert lotbench("study", "import", "study", "theirs.csv", "--no-figures").returncode == 0
    page = (tmp_path / "study/report.html").read_text()
    assert "never the reference nor better than it: 2 trials" in page and "highs (seed 1) claims" not in page
    assert lotbench("study", "verify", "study").returncode == 0

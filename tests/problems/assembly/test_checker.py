import numpy as np
import pytest

import opt
from tests.problems.assembly.cases import PMFS, drawn, played_out, setups

EXAMPLE = "assembly/two-components"
PLAN = {"start": [1, 3, 3], "quote": [2, 2, 0], "release": [[1, None, 1], [1, None, 2]]}


def test_a_worked_example_and_its_optimum():
    assert opt.check(EXAMPLE, PLAN).objective == pytest.approx(31175.14)
    assert opt.solve(EXAMPLE).objective == pytest.approx(30165.2)


@pytest.mark.parametrize("seed", range(4))
def test_a_monte_carlo_replay_agrees(seed):
    pmfs = {f"components.C{i + 1}.lead_time_pmf": PMFS[i + 2] for i in range(3)}
    case = drawn(7, 5, seed, assembly_time=seed % 3, **{"demand.3": 0}, **pmfs)
    result, rng, runs = opt.solve(case, "ga", max_evaluations=1, seed=seed), np.random.default_rng(seed), 100_000
    plan, breakdown = result.solution, result.breakdown
    releases = {j - 1: [row[j - 1] - 1 for row in plan.release] for j in plan.start if j}
    lead_times = [rng.choice(len(c.lead_time_pmf), runs, p=c.lead_time_pmf) for c in case.components]
    costs = setups(case, releases)
    for t in np.flatnonzero(case.demand):
        j = plan.start[t] - 1
        cost, late = played_out(case, t, j, plan.quote[t], releases[j], lead_times)
        costs += cost
        assert breakdown["expected_tardiness"][t] == pytest.approx(late.clip(min=0).mean(), abs=0.02)
        assert breakdown["on_time_probability"][t] == pytest.approx((late <= 0).mean(), abs=0.007)
    assert result.objective == pytest.approx(costs.mean(), abs=4 * costs.std() / runs**0.5)
    assert sum(value for name, value in breakdown.items() if name.endswith("_cost")) == pytest.approx(result.objective)
    assert (plan.start[2], breakdown["quote"][2], breakdown["on_time_probability"][2]) == (None, None, None)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"start": [1, 3, 5]}, ("start", "period 3", 2)),
        ({"start": [1, None, 3]}, ("start", "period 2", 1)),
        ({"quote": [2, -3, 0]}, ("quote", "period 2", 3)),
        ({"release": [[3, None, 1], [1, None, 2]]}, ("release", "component C1, period 1", 2)),
        ({"release": [[1, None, 1], [1, None, None]]}, ("release", "component C2, period 3", 1)),
        ({"release": [[1, 1, 1], [1, None, 2]]}, ("release", "component C1, period 2", 1)),
    ],
)
def test_a_broken_plan_is_refused_with_rule_place_and_amount(change, expected):
    assert [(v.rule, v.place, v.amount) for v in opt.check(EXAMPLE, PLAN | change).violations] == [expected]


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("components.C2.lead_time_pmf", [0.5, 0.4], "components.C2.lead_time_pmf: .* add up to 1, not 0.9"),
        ("components.C2.lead_time_pmf", [1.5, -0.5], "components.C2.lead_time_pmf.2"),
        ("components.C1.unit_cost", [1, 2], "components.C1.unit_cost: there are 2 entries for 3 periods"),
        ("quote_cost", [1], "quote_cost: there are 1 entries"),
        ("assembly_time", 0.5, "assembly_time: should be a whole number"),
    ],
)
def test_bad_instances(field, value, message):
    with pytest.raises(opt.InputError, match=message):
        opt.load(EXAMPLE, overrides={field: value})

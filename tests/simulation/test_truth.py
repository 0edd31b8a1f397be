"""The simulator against closed forms and another library, and the honesty of its intervals."""

import math

import numpy as np
import pytest
from scipy import stats

import opt
from formulations.simulation import chance
from tests.problems.arp_lots.cases import erlang_wait, plant
from tests.problems.arp_plan.cases import MIXED, one_machine, plan_for
from tests.simulation import peer

WIDER = 1.75  # turns a 95% interval into one of about 99.9%, since these tests make many comparisons


def simulated(case, plan=None, **settings):
    found = opt.simulate(case, plan or {"lots": [1] * len(case.products)}, time_limit=1e6, **settings)
    assert (found.stopped_by, found.settled, found.warnings) == ("precision", True, ())
    return found.figures


def assert_covers(figure, truth):
    _, value, half_width = (np.array(part, float) for part in figure)
    assert (abs(value - truth) <= WIDER * half_width + 1e-9).all(), (figure, truth)


@pytest.mark.parametrize(("servers", "rho"), [(1, 0.7), (3, 0.8), (10, 0.5)])
def test_m_m_m(servers, rho):
    found = simulated(plant([[{"resource": "A", "unit_time": 1}]], [servers * rho], servers))
    assert_covers(found["wait"], [erlang_wait(servers, rho)])
    assert_covers(found["utilisation"], [rho])
    assert_covers(found["objective"], erlang_wait(servers, rho) + 1)
    assert found["objective"].half_width <= 0.01 * found["objective"].simulated


def test_m_g_1_with_two_classes():
    routes = [[{"resource": "A", "unit_time": 1, "unit_scv": 3}], [{"resource": "A", "unit_time": 10, "unit_scv": 0}]]
    found, wait = simulated(plant(routes, [0.3, 0.04])), (0.3 * 4 + 0.04 * 100) / (2 * 0.3)
    assert_covers(found["wait"], [wait])
    assert_covers(found["product_lead_time"], [wait + 1, wait + 10])


def test_a_jackson_network():
    times, routes, rates = {"A": 0.5, "B": 0.4, "C": 0.6}, ("ABCB", "CA"), (1.5, 0.7)
    found = simulated(plant([[{"resource": r, "unit_time": times[r]} for r in route] for route in routes], rates, 2))
    load = {r: sum(rate * route.count(r) for route, rate in zip(routes, rates, strict=True)) * times[r] for r in times}
    wait = {r: times[r] * erlang_wait(2, load[r] / 2) for r in times}
    assert_covers(found["wait"], list(wait.values()))
    assert_covers(found["product_lead_time"], [sum(wait[r] + times[r] for r in route) for route in routes])


@pytest.mark.parametrize(("mttr", "mtbf"), [(10, 40), (0.01, 0.04)])
def test_gathering_setups_rework_breakdowns_and_off_hours(mttr, mtbf):
    """Lots of 5 with an arrival SCV of 5 are a Poisson stream, so Pollaczek and Khinchine give the wait."""
    operation = {"resource": "M1", "setup_time": 2, "unit_time": 1, "unit_scv": 0, "rework": 0.5, "holding_cost": 3}
    resource = {"working_hours": 60, "maintenance_hours": 10, "efficiency": 0.8, "mttr": mttr, "mtbf": mtbf}
    product = {"demand": 8, "arrival_scv": 5, "route": [operation]}
    found = simulated(opt.ArpLotsInstance(period_hours=100, resources=[resource], products=[product]), {"lots": [5]})
    running, spread, rate = (2 + 10) / 0.8, (4 + 5 * 2) / 0.8**2, 0.08 / 5
    mean, variance = 2 * 1.25 * running, 4 * (1.25**2 * spread + running / mtbf * 2 * mttr**2)
    wait = rate * (variance + mean**2) / (2 * (1 - rate * mean))
    assert_covers(found["wait"], [wait])
    assert_covers(found["product_lead_time"], [2 / 0.08 + wait + mean])
    assert_covers(found["cost"], 3 * 0.08 * (2 / 0.08 + wait + mean))


def test_a_plan_with_shares_scrap_a_supplier_and_early_units():
    """Two M/M/1 queues in line, whose lead time is the sum of two exponential times, and an exponential supplier."""
    steps = [{"resource": "M1", "unit_time": 1, "scrap": 0.25, "holding_cost": 5}, {"resource": "M2", "unit_time": 1}]
    data = one_machine([100, 160], product={"outsourcing": {"cost": 2, "lead_time": 200}}, service_level=0.9).to_dict()
    data["products"][0]["routes"] = [{"operations": steps}]
    data["resources"].append(data["resources"][0] | {"name": "M2"})
    hours = {"shifts": [[1, 1]] * 2, "overtime": [[0, 0]] * 2}
    plan = plan_for([[1, 0.5], [0, 0.5]], routing=[[[2 / 3, 0]]], **hours)
    found = simulated(data, plan, precision=0.02)

    def late(hours):  # 160 units reach the first queue, and 120 the second
        return 2 / 3 * (3 * math.exp(-hours / 3) - 2 * math.exp(-hours / 2)) + math.exp(-hours / 200) / 3

    assert_covers(found["utilisation"], [[2 / 3, 0], [1 / 2, 0]])
    assert_covers(found["wait"], [[2, 0], [1, 0]])
    assert_covers(found["lead_time"], [[2 / 3 * 5 + 200 / 3, 200]])
    assert_covers(found["service_level"], [[1 - late(4), 1 - math.exp(-4 / 200)]])
    assert_covers(found["quoted_lead_time"], [[200 * math.log(10 / 3), 200 * math.log(10)]])
    backorders = 7 * (100 * late(4) + 80 * late(244) + 80 * math.exp(-4 / 200))
    assert_covers(found["backorder_cost"], backorders)
    assert_covers(found["profit"], 260 * 50 - 4 * 240 - 2 * 140 - 3 * 80 - 5 * 2 / 3 * 2 - backorders)


def test_a_punctual_supplier_is_quoted_exactly():
    case = one_machine([100], product={"outsourcing": {"cost": 1, "lead_time": 120, "lead_time_scv": 0}})
    assert simulated(case, plan_for([[1]], routing=[[[0.5]]]))["quoted_lead_time"].simulated == [[120]]


def test_every_load_of_a_plan_with_everything_in_it():
    found = simulated(MIXED["instance"], MIXED["solution"], precision=0.1)
    assert_covers(found["utilisation"], found["utilisation"].model)


def test_a_clock_that_runs_for_ages_still_sees_short_steps():
    found = simulated(plant([[{"resource": "A", "unit_time": 1e-6, "unit_scv": 0}]], [1e-9]))
    assert found["product_lead_time"].simulated == [pytest.approx(1e-6, rel=1e-6)]


def test_ciw_agrees_on_a_small_plant():
    theirs = np.array([peer.figures_of(peer.run_ciw(5000, seed), warm_up=200) for seed in range(8)])
    ours = simulated(peer.PLANT, peer.LOTS)
    value, half_width = (np.hstack([ours["wait"][part], ours["product_lead_time"][part]]) for part in (1, 2))
    together = np.hypot(half_width, stats.t.ppf(0.975, 7) * stats.sem(theirs))
    assert (abs(theirs.mean(axis=0) - value) < WIDER * together).all()
    assert (together < 0.2 * value).all()


def test_intervals_cover_the_truth_as_often_as_they_say():
    """M/M/1, run to a precision. Of 60 honest intervals, fewer than 52 cover once in 350 times."""
    case, covered = one_machine([168], product={"delivery_window": 6}), []
    truths = {"lead_time": 1 / 0.3, "service_level": 1 - math.exp(-0.3 * 6), "quoted_lead_time": math.log(20) / 0.3}
    for seed in range(60):
        found = opt.simulate(case, plan_for([[1]]), precision=0.025, seed=seed, time_limit=1e6).figures
        covered.append(
            [abs(found[name].simulated[0][0] - truth) / found[name].half_width[0][0] for name, truth in truths.items()]
        )
    assert ((np.array(covered) <= 1).sum(axis=0) >= 52).all()
    assert (np.median(covered, axis=0) > 0.2).all()  # nor are they needlessly wide: 0.34 is expected


@pytest.mark.parametrize("mean", [0.3, 17, 40, 1e4])
def test_the_poisson_draw(mean):
    rng = np.random.default_rng(1)
    draws = np.array([chance.poisson(float(mean), rng) for _ in range(5000)])
    uniform = stats.poisson.cdf(draws - 1, mean) + rng.random(len(draws)) * stats.poisson.pmf(draws, mean)
    assert stats.kstest(uniform, "uniform").pvalue > 0.001

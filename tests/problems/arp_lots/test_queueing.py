"""The plain core against closed forms, and the compiled core against the plain one."""

import math

import numpy as np
import pytest

import opt
from formulations.arp_lots.objective import objective, plant_of
from formulations.queueing import whitt as compiled
from instances.queueing import whitt as plain
from instances.queueing.network import OUTSIDE, Visit, steady_state
from instances.queueing.routing import routing_graph, stages
from tests.problems.arp_lots.cases import drawn, plant, reference_lots


def solved(case):
    return opt.check(case, {"lots": [1] * len(case.products)}).breakdown


@pytest.mark.parametrize("rho", [0.05, 0.5, 0.97])
@pytest.mark.parametrize(("scv", "second", "third"), [(1, 2, 6), (0, 1, 1)], ids=["M/M/1", "M/D/1"])
def test_one_server_with_poisson_arrivals(rho, scv, second, third):
    """Pollaczek and Khinchine's mean, and Takacs's variance, from the moments of the service time."""
    queue = solved(plant([[{"resource": "A", "unit_time": 2, "unit_scv": scv}]], [rho / 2]))
    mean = rho * second * 2 / (2 * (1 - rho))
    assert queue["wait"] == pytest.approx([mean], rel=1e-12)
    (variance,) = steady_state([1], [Visit(0, OUTSIDE, rho / 2, 2, 4 * scv)], np.ones(1)).wait_variance
    assert variance == pytest.approx(mean**2 + rho * third * 4 / (3 * (1 - rho)), rel=1e-12)
    assert queue["lead_time"] == pytest.approx(mean + 2, rel=1e-12)


def test_a_tandem_and_a_re_entrant_line_are_jackson_networks():
    times = {"A": 0.5, "B": 0.2, "C": 0.4}
    for route in ("ABC", "ABCBB"):
        line = solved(plant([[{"resource": r, "unit_time": times[r]} for r in route]], [1.5]))
        stay = sum(times[r] / (1 - 1.5 * route.count(r) * times[r]) for r in route)
        assert line["product_lead_time"] == pytest.approx([stay], rel=1e-12)


@pytest.mark.parametrize("servers", [2, 3, 5, 10])
@pytest.mark.parametrize("rho", [0.7, 0.8, 0.9, 0.98])
def test_several_servers_are_within_the_error_that_the_docs_state(servers, rho):
    load = servers * rho
    full = load**servers / math.factorial(servers) / (1 - rho)
    erlang_c = full / (full + sum(load**k / math.factorial(k) for k in range(servers)))
    queue = solved(plant([[{"resource": "A", "unit_time": 1}]], [load], servers))
    assert queue["wait"][0] == pytest.approx(
        erlang_c / (servers - load), rel=0.06 if servers <= 3 or rho >= 0.9 else 0.21
    )
    assert plain.chance_of_waiting(rho, 1, 1, servers) == pytest.approx(erlang_c)


@pytest.mark.parametrize(("goal", "value"), [("lead_time", 270.7561363899995), ("cost", 16551.04287876439)])
def test_both_forms_match_a_worked_example(goal, value):
    case = opt.load("arp-lots/small-shop", overrides={"objective": goal})
    assert opt.check(case, {"lots": [56, 44, 40]}).objective == pytest.approx(value, rel=1e-12)
    assert objective(plant_of(case), np.array([56.0, 44, 40])) == pytest.approx(value, rel=1e-10)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("queueing", ["published", "refined"])
def test_the_two_forms_agree_on_random_plants(seed, queueing):
    """With few resources routes loop a great deal, and with many some stay idle. One product may have no demand."""
    rng = np.random.default_rng(seed)
    products = int(rng.integers(1, 12))
    case = drawn(products, seed, ("lead_time", "cost")[seed % 2], resources=int(rng.choice([1, 3, 8, 60])))
    changes = {"products.P1.demand": 0} if seed % 3 == 0 else {"resources.M1.servers": 12}
    case = opt.load(
        case, overrides=changes | {"queueing": queueing, "products.P1.arrival_scv": (1, 0, 900, 1)[seed % 4]}
    )
    compiled_plant = plant_of(case)
    for _ in range(5):
        lots = np.ceil(np.array(reference_lots(case)) * rng.uniform(0.3, 3, products))
        verdict, value = opt.check(case, {"lots": lots}), objective(compiled_plant, lots[compiled_plant.products])
        assert value == pytest.approx(verdict.objective if verdict.feasible else math.inf, rel=1e-9)
        if verdict.feasible:
            assert compiled_plant.state.wait == pytest.approx(verdict.breakdown["wait"], rel=1e-9, abs=1e-12)


def test_the_two_forms_of_whitts_formulas_agree_on_every_branch():
    rng = np.random.default_rng(0)
    for _ in range(3000):
        ca, cs = (rng.choice([0, rng.random(), 4 * rng.random()]) for _ in range(2))
        queue = rng.uniform(0.01, 0.999), float(ca), float(cs), int(rng.choice([1, 2, 6, 7, 12, 40, 100]))
        mean = plain.mean_wait(*queue, 3.0)
        assert compiled.mean_wait(*queue, 3.0) == pytest.approx(mean, rel=1e-9)
        assert compiled.wait_variance(*queue, mean) == pytest.approx(plain.wait_variance(*queue, mean), rel=1e-9)


def test_stages_follow_the_work_and_gather_re_entry():
    assert stages(routing_graph([[4, 2, 1, 2, 0], [4, 1]])) == [[4], [1, 2], [0]]

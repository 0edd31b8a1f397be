"""The refined network against closed forms and the simulator."""

import numpy as np
import pytest

import opt
from formulations.arp_lots.objective import objective, plant_of
from opt.library.registry import key_of
from tests.problems.arp_lots.cases import drawn, enumerated, erlang_wait, plant, reference_lots


def refined(case, **changes):
    return opt.load(case, overrides={"queueing": "refined"} | changes)


def solved(case, lots=None):
    """The checker's figures, which the kernel must share."""
    case, lots = refined(case), lots or [1] * len(case.products)
    verdict = opt.check(case, {"lots": lots})
    assert objective(plant_of(case), np.array(lots, float)) == pytest.approx(verdict.objective, rel=1e-9)
    return verdict.breakdown


@pytest.mark.parametrize("servers", [1, 2, 10, 50, 1000])
@pytest.mark.parametrize("rho", [1e-6, 0.1, 0.5, 0.99])
def test_m_m_m_is_erlang_c(servers, rho):
    found = solved(plant([[{"resource": "A", "unit_time": 1}]], [servers * rho], servers))
    assert found["wait"] == pytest.approx([erlang_wait(servers, rho)], rel=1e-9, abs=1e-300)


def test_two_classes_at_one_server_are_pollaczek_khinchine():
    found = solved(plant([[{"resource": "A", "unit_time": hours}] for hours in (1, 10)], [0.3, 0.04]))
    assert found["wait"] == pytest.approx([43 / 3])
    assert found["product_lead_time"] == pytest.approx([43 / 3 + 1, 43 / 3 + 10])


def test_a_jackson_network_with_several_servers_and_re_entry():
    times, routes, rates = {"A": 0.5, "B": 0.4, "C": 0.8}, ("ABCB", "CA"), (1.5, 0.7)
    found = solved(plant([[{"resource": r, "unit_time": times[r]} for r in route] for route in routes], rates, 2))
    load = {r: sum(rate * route.count(r) for route, rate in zip(routes, rates, strict=True)) * times[r] for r in times}
    assert found["wait"] == pytest.approx([times[r] * erlang_wait(2, load[r] / 2) for r in times])


def test_a_lot_has_the_exact_moments_of_its_rework_and_repairs():
    """Pollaczek and Khinchine again. Lots of 5 with an arrival SCV of 5 arrive as a Poisson stream."""
    operation = {"resource": "M1", "setup_time": 2, "setup_scv": 0, "unit_time": 1, "unit_scv": 0, "rework": 0.5}
    resource = {"working_hours": 50, "efficiency": 0.8, "mttr": 10, "mtbf": 40}
    case = opt.ArpLotsInstance(
        period_hours=100, resources=[resource], products=[{"demand": 10, "arrival_scv": 5, "route": [operation]}]
    )
    running, spread = (2 + 10) / 0.8, 5 * 2 / 0.8**2  # a geometric number of passes has the variance 2
    mean, variance = 2 * 1.25 * running, 4 * (1.25**2 * spread + running / 40 * 2 * 10**2)
    assert solved(case, [5])["wait"] == pytest.approx([0.02 * (variance + mean**2) / (2 * (1 - 0.02 * mean))])


def test_fixed_routes_keep_their_lots_evenly_spaced():
    """The published model has 45 hours at B."""
    first = {"resource": "A", "unit_time": 0.01}
    routes = [[first, {"resource": "B", "unit_time": 0.8}], [first, {"resource": "C", "unit_time": 0.8 / 1.03}]]
    case = plant(routes, [1, 1.03], max_lot=40)
    simulated = opt.simulate(case, {"lots": [40, 40]}).figures["wait"].simulated
    assert simulated[1] == pytest.approx(1, abs=0.05)
    assert solved(case, [40, 40])["wait"][1:] == pytest.approx(simulated[1:], rel=0.08)


def test_nothing_waits_where_nothing_varies():
    line = plant([[{"resource": r, "unit_time": 0.9, "unit_scv": 0} for r in "AB"]], [1], arrival_scv=0)
    assert solved(line)["wait"] == [0, 0]


@pytest.mark.parametrize("seed", range(20))
def test_waits_are_finite_and_not_negative_at_awkward_magnitudes(seed):
    rng = np.random.default_rng(seed)
    rates, servers = (10 ** rng.uniform(-8, 8, 3)).tolist(), int(rng.choice([1, 3, 200]))
    scvs, load = [0, 1e-9, 0.3, 1, 1e6], servers * rng.choice([1e-3, 0.3, 0.999999]) / 9
    routes = [
        [{"resource": r, "unit_time": load / rate, "unit_scv": rng.choice(scvs)} for r in rng.choice(list("AB"), 3)]
        for rate in rates
    ]
    found = solved(plant(routes, rates, servers, arrival_scv=rng.choice(scvs)))
    assert all(0 <= hours < np.inf for hours in found["wait"] + found["product_lead_time"])


@pytest.mark.parametrize("products", [3, 8])
def test_lead_times_are_near_the_simulated_ones(products):
    case = drawn(products, seed=5)
    plan = {"lots": reference_lots(case)}
    simulated = np.array(opt.simulate(case, plan, precision=0.02).figures["product_lead_time"].simulated)
    ours, theirs = (
        opt.check(each, plan).breakdown["product_lead_time"] / simulated - 1 for each in (refined(case), case)
    )
    assert abs(ours).max() < 0.1 < theirs.min()


@pytest.mark.parametrize("method", ["search", "de", "sd"])
def test_every_method_optimises_the_refined_model(method):
    limits = {"products.P1.min_lot": 30, "products.P2.min_lot": 25, "products.P3.min_lot": 25}
    case = refined("arp-lots/small-shop", **limits, **{f"products.P{p}.max_lot": 37 for p in (1, 2, 3)})
    found = opt.solve(case, method, max_evaluations=5000)
    assert found.objective == pytest.approx(enumerated(case), rel=0.01 if method == "sd" else 1e-12)


@pytest.mark.parametrize("source", ["arp-lots/small-shop", "arp-plan/base"])
@pytest.mark.parametrize("name", ["plant.json", "plant.xlsx", "tables"])
def test_the_field_is_stored_and_changes_no_released_key(source, name, tmp_path):
    released, case = opt.load(source), refined(source)
    assert (released.to_dict()["queueing"], key_of(released) == key_of(case)) == ("published", False)
    for each in (case, released):
        opt.save(each, tmp_path / name)
        assert opt.load(tmp_path / name) == each

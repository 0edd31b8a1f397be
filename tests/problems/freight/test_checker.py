import pytest

import opt

THREE = opt.FreightInstance(
    container_capacity=200,
    container_cost=200,
    products=[
        {"demand": [87, 98, 64, 89], "volume": 3.4, "setup_cost": 43, "holding_cost": 1},
        {"demand": [38, 226, 4, 0], "volume": 0.3, "setup_cost": 385, "holding_cost": 1},
        {"demand": [54, 67, 84, 63], "volume": 2.8, "setup_cost": 286, "holding_cost": 1},
    ],
)
ONE = {"demand": [10, 0, 25], "volume": 2, "setup_cost": [7, 8, 9], "holding_cost": [1, 2, 3], "unit_cost": [4, 5, 6]}


def one_product(**fields):
    return opt.load(
        {"problem": "freight", "container_capacity": 20, "container_cost": [100, 50, 70], "products": [ONE]},
        overrides=fields,
    )


def test_lot_for_lot_and_the_optimum_of_a_worked_example():
    assert opt.check(THREE, {"orders": [p.demand for p in THREE.products]}).objective == 4871
    assert opt.solve(THREE).objective == pytest.approx(3581.0588, abs=1e-4)


def test_every_part_of_the_breakdown():
    verdict = opt.check(one_product(**{"products.P1.initial_stock": 4}), {"orders": [[15, 0, 18]]})
    assert verdict.breakdown == {
        "setup_cost": 7 + 9,
        "holding_cost": 9 * 1 + 9 * 2 + 2 * 3,
        "purchase_cost": 15 * 4 + 18 * 6,
        "freight_cost": 2 * 100 + 2 * 70,
        "unavoidable_freight": 100 + 3 * 50,
        "avoidable_freight": 90,
        "containers": [2, 0, 2],
        "fill": [0.75, None, 0.9],
        "stock": [[9, 9, 2]],
    }
    assert verdict.objective == 16 + 33 + 168 + 340


def test_solver_noise_buys_neither_a_setup_nor_a_container():
    clean, noisy = (opt.check(one_product(), {"orders": [[10 + x, x, 25 - 4 * x]]}) for x in (0, 3e-7))
    assert noisy.objective == pytest.approx(clean.objective, abs=1e-4)
    real = opt.check(one_product(), {"orders": [[10.001, 0.001, 24.998]]})
    assert (real.breakdown["containers"], real.breakdown["setup_cost"]) == ([2, 1, 3], 24)


@pytest.mark.parametrize(
    ("orders", "expected"),
    [
        ([10, 0, 22], ("shortage", "product P1, period 3", 3)),
        ([12, -2, 25], ("negative_order", "product P1, period 2", 2)),
        ([10, 0, 25.25], ("whole_units", "product P1, period 3", 0.25)),
    ],
)
def test_a_broken_plan_is_refused_with_rule_place_and_amount(orders, expected):
    verdict = opt.check(one_product(whole_units=True), {"orders": [orders]})
    assert [(v.rule, v.place, v.amount) for v in verdict.violations] == [expected]
    assert verdict.objective is None


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("products.P1.demand", [1, -2, 3], "products.P1.demand: period 2 should be a number from 0"),
        ("products.P1.demand", [1, None, 3], "products.P1.demand: period 2 .* not null"),
        ("products.P1.demand", 5, "products.P1.demand: should be a list"),
        ("products.P1.demand", [1e9, 1, 1], "Use a larger unit"),
        ("products.P1.setup_cost", [1, 2], "products.P1.setup_cost: there are 2 entries for 3 periods"),
        ("products.P1.volume", float("nan"), "products.P1.volume"),
        ("container_cost", "600", 'container_cost: should be a number .* not "600"'),
        ("container_capacity", 0, "container_capacity: should be greater than 0"),
        ("products", [], "products: should not be empty"),
    ],
)
def test_bad_instances(field, value, message):
    with pytest.raises(opt.InputError, match=message):
        one_product(**{field: value})

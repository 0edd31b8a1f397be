import hashlib
import json

import pytest

import opt
from heuristics.arp_lots.descent import DescentParams, SteepestDescent
from heuristics.arp_lots.evolution import LotEvolution
from heuristics.arp_lots.search import LotSearch
from heuristics.evolution import EvolutionParams
from instances.records import Params
from tests.problems.arp_lots.cases import drawn, enumerated, plant, reference_lots
from tests.slicing import assert_scores_as_the_checker_however_sliced

SHOP = "arp-lots/small-shop"
METHODS = ["auto", "search", "de", "sd"]


def coarse(products, seed, objective):
    """A plant counted in cases of many units, so that every combination of lots can be tried."""
    data = drawn(products, seed, objective, resources=4, operations=3 * products).to_dict()
    for product in data["products"]:
        case_size = product["max_lot"] / (60 if products == 2 else 25)
        product["demand"], product["max_lot"] = product["demand"] / case_size, 24 if products == 2 else 9
        for operation in product["route"]:
            operation["unit_time"] *= case_size
            operation["holding_cost"] *= case_size
    return opt.load(data)


@pytest.mark.parametrize("objective", ["lead_time", "cost"])
@pytest.mark.parametrize(("products", "seed"), [(2, 1), (2, 2), (3, 3)])
def test_de_and_search_equal_full_enumeration(products, seed, objective):
    case = coarse(products, seed, objective)
    optimum = pytest.approx(enumerated(case), rel=1e-12)
    for scheme in ("rand/1/bin", "rand/2/bin", "current-to-rand/1"):
        assert opt.solve(case, "de", params={"scheme": scheme, "population": 100}).objective == optimum
    assert opt.solve(case, "search", max_evaluations=20_000).objective == optimum
    assert opt.solve(case, "sd").objective >= optimum.expected * (1 - 1e-12)


@pytest.mark.parametrize("objective", ["lead_time", "cost"])
def test_on_a_plant_of_the_papers_size_sd_comes_close_and_search_matches_de(objective):
    (case,) = opt.generate("arp-lots-paper", count=1, params={"objective": objective})
    de = opt.solve(case, "de", time_limit=120, params={"population": 100, "stop": "paper"}).objective
    assert opt.solve(case, "search", max_evaluations=50_000).objective == pytest.approx(de, rel=1e-5)
    assert de <= opt.solve(case, "sd").objective < 1.02 * de


@pytest.mark.parametrize("objective", ["lead_time", "cost"])
@pytest.mark.parametrize(
    ("begin", "params"), [(LotEvolution, EvolutionParams()), (SteepestDescent, DescentParams()), (LotSearch, Params())]
)
def test_a_search_scores_as_the_checker_does_however_it_is_sliced(begin, params, objective):
    assert_scores_as_the_checker_however_sliced(begin, params, drawn(5, objective=objective), 3000, 300)


@pytest.mark.parametrize("method", METHODS)
def test_overload_at_the_largest_lots_is_infeasible_and_names_the_resource(method):
    route = [{"resource": "Lathe", "unit_time": 0.1, "setup_time": 0.5}, {"resource": "Saw", "unit_time": 0.01}]
    result = opt.solve(plant([route], [6], max_lot=5), method)
    assert (result.status, result.solution) == ("infeasible", None)
    assert "resource Lathe to 120.0%" in result.message


@pytest.mark.parametrize("method", METHODS)
def test_products_without_demand_and_a_single_feasible_lot(method):
    idle = opt.load(SHOP, overrides={f"products.P{p}.demand": 0 for p in (1, 2, 3)})
    assert opt.solve(idle, method, max_evaluations=100).objective == 0
    one_idle = opt.solve(opt.load(SHOP, overrides={"products.P2.demand": 0}), method, max_evaluations=500)
    assert one_idle.breakdown["product_lead_time"][1] is None
    tight = plant([[{"resource": "A", "unit_time": 0.1, "setup_time": 0.5}]], [6], max_lot=8)
    assert opt.solve(tight, method, max_evaluations=2000).solution.lots == (8,)


@pytest.mark.parametrize(
    ("lots", "expected"),
    [
        ([56, 44.5, 40], ("whole_units", "product P2", 0.5)),
        ([56, 44, 403], ("lot_bounds", "product P3", 3)),
        ([0, 44, 40], ("lot_bounds", "product P1", 1)),
    ],
)
def test_broken_lots_are_refused_with_rule_place_and_amount(lots, expected):
    assert [(v.rule, v.place, v.amount) for v in opt.check(SHOP, {"lots": lots}).violations] == [expected]


def test_an_overloaded_resource_is_refused():
    case = plant([[{"resource": "A", "unit_time": 0.1, "setup_time": 0.5}]], [6], max_lot=8)
    (violation,) = opt.check(case, {"lots": [5]}).violations
    assert (violation.rule, violation.place, violation.amount) == ("utilisation", "resource A", pytest.approx(0.2))


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("products.P2.route.3.resource", "M 3", 'products.P2.route.3: unknown resource "M 3". Did you mean "M3"'),
        ("resources.M1.working_hours", 800, "resources.M1: working_hours is 800"),
        ("resources.M1.maintenance_hours", 176, "resources.M1: maintenance_hours"),
        ("resources.M1.mtbf", None, "resources.M1: mttr is given"),
        ("products.P1.min_lot", 600, "products.P1: min_lot is 600"),
        ("products.P1.route.1.rework", 1, "products.P1.route.1.rework"),
    ],
)
def test_bad_instances(field, value, message):
    with pytest.raises(opt.InputError, match=message):
        opt.load(SHOP, overrides={field: value})


def test_the_suite_has_table_1s_sizes_and_is_the_same_for_good():
    """Published results rest on the checksum. If it changes, mend the generator and not the checksum."""
    suite = opt.generate("arp-lots-paper")
    sizes = [(len(c.products), sum(len(p.route) for p in c.products), len(c.resources)) for c in suite]
    assert sizes == [(10, 86, 86), (25, 216, 114), (50, 424, 133), (100, 640, 133)]
    for case in suite:
        loads = opt.check(case, {"lots": reference_lots(case)}).breakdown["utilisation"]
        assert all(0.549 < load < 0.851 for load in loads if load)
    content = json.dumps([case.in_first_format().to_dict() for case in suite])
    assert hashlib.sha256(content.encode()).hexdigest()[:16] == "a09af8d31345fd28"


def test_the_probe_passes_a_convex_objective_and_finds_the_staircase():
    smooth = opt.probe_convexity(
        plant([[{"resource": "A", "unit_time": 0, "setup_time": 1}]], [3], max_lot=60), samples=300
    )
    assert (smooth.chords.violated, smooth.second_differences.violated, smooth.second_differences.tested) == (0, 0, 300)
    case = opt.load(SHOP, overrides={"objective": "cost"})
    steps = opt.probe_convexity(case, samples=300).second_differences
    low, middle, high = (opt.check(case, {"lots": lots}).objective for lots in steps.witness)
    assert 0 < steps.violated < steps.tested
    assert middle / ((low + high) / 2) - 1 == pytest.approx(steps.worst)


def test_the_commands(lotbench, tmp_path):
    done = lotbench("solve", SHOP, "--time-limit", 0.2, "--plot", "plan.svg", "--output", "plan.json")
    assert all(text in done.stdout for text in ("bottleneck", "Utilisation", "Lead time", "no MILP"))
    assert "Routing" in (tmp_path / "plan.svg").read_text()
    assert lotbench("check", SHOP, "plan.json").returncode == 0
    assert "not convex" in lotbench("probe", SHOP, "--set", "objective=cost", "--samples", 200).stdout
    assert "has no MILP" in lotbench("export", SHOP, "--output", "m.lp").stderr

import copy
import math

import numpy as np
import pytest
from scipy.stats import lognorm

import opt
from tests.problems.arp_plan.cases import BASE, BASE_PLAN, MIXED, PUBLISHED, one_machine, plan_for

RULES = "published", "guarded"


def lead_time(rho):
    """The time in an M/M/1 system is exponential. The model takes a lognormal with the same two moments."""
    return lognorm(s=math.sqrt(math.log(2)), scale=1 / (1 - rho) / math.sqrt(2))


@pytest.mark.parametrize("row", PUBLISHED, ids=lambda row: f"table {row['table']} {row['case']}")
def test_every_printed_column_of_a_published_plan(row):
    found = opt.check(f"arp-plan/{row['case']}", row["plan"]).breakdown
    columns = found | found["by_period"] | {"profit_so_far": np.cumsum(found["by_period"]["profit"])}
    columns["in_house"] = np.subtract(found["volume"], found["outsourced"])
    for name, printed in row["printed"].items():
        theirs, ours = np.array(printed["values"], dtype=float), np.array(columns[name], dtype=float)
        given = ~np.isnan(theirs)
        assert ours[given] == pytest.approx(theirs[given], abs=printed["within"]), name


def test_servers_breakdowns_rework_and_scrap_under_the_default_rules():
    assert opt.check(MIXED["instance"], MIXED["solution"]).objective == pytest.approx(MIXED["objective"], rel=1e-10)


def test_one_machine_by_hand():
    found = opt.check(one_machine([120], service_level=0.9), plan_for([[1]])).breakdown
    late = 120 * 7 * lead_time(0.5).sf(4)
    assert found["profit"] == pytest.approx(120 * 50 - 240 - 0.5 * 5 * 1 - late)  # half a unit is queueing
    assert found["lead_time"] == [[pytest.approx(2)]]
    assert found["quoted_lead_time"] == [[pytest.approx(lead_time(0.5).ppf(0.9))]]


@pytest.mark.parametrize(("made", "ahead", "window"), [(0, 3, 244), (1, 7, 4)])
def test_only_the_guarded_rule_charges_the_lateness_of_early_and_late_units(made, ahead, window):
    demand, timing = [0, 0], np.zeros((2, 2))
    demand[1 - made], timing[made] = 239, 1
    published, guarded = (opt.check(one_machine(demand, lateness=rule), plan_for(timing)).breakdown for rule in RULES)
    assert published["finished_goods_cost"] + published["backorder_cost"] == pytest.approx(239 * ahead)
    assert published["profit"] - guarded["profit"] == pytest.approx(239 * 7 * lead_time(239 / 240).sf(window))
    assert guarded["lead_time"][0][1 - made] is None


@pytest.mark.parametrize(("rule", "mean_scv"), [("weighted", 3), ("tables", 3 + 1)])
def test_only_the_tables_rule_counts_an_unused_route(rule, mean_scv):
    routes = [{"operations": [{"resource": "M1", "unit_time": 1}]}] * 2
    case = one_machine([120], product={"routes": routes, "arrival_scv": 3}, arrival_rule=rule)
    ca = 1 / 3 + 2 / 3 * mean_scv
    wait = (ca + 1) / 2  # Kingman's formula, which Whitt's equals for one server when ca >= cs >= 1
    assert opt.check(case, plan_for([[1]], routing=[[[1], [0]]])).breakdown["wait"] == [[pytest.approx(wait)]]


def test_the_weighted_rule_goes_by_units_and_not_by_batches():
    data = one_machine([30], product={"arrival_scv": 8}).to_dict()
    data["products"].append(data["products"][0] | {"name": "P2", "demand": [90], "lot": 3, "arrival_scv": 12})
    plan = plan_for([[1]], lots=[[1], [3]]) | {"timing": [[[1]]] * 2, "routing": [[[1]]] * 2}
    ca = 1 / 3 + 2 / 3 * (30 * 8 + 90 * 12 / 3) / 120
    cs = (1 + (1 / 2) ** 2 + 1 / 3 + (3 / 2) ** 2) / 2 - 1  # eq. 5, for as many batches of 1 hour as of 3
    assert opt.check(data, plan).breakdown["wait"] == [[pytest.approx((ca + cs) / 2 * 2)]]


def test_scrap_and_buying_by_hand():
    steps = [{"resource": "M1", "unit_time": 0.1, "scrap": w, "unit_cost": 2, "disposal_cost": 3} for w in (0.5, 0.2)]
    supplier = {"cost": 11, "lead_time": 9, "lead_time_scv": 0}
    case = one_machine([80, 10], product={"routes": [{"operations": steps}], "outsourcing": supplier})
    found = opt.check(case, plan_for(np.eye(2), routing=[[[0.5, 0]]])).breakdown
    costs = [found[f"{kind}_cost"] for kind in ("variable", "disposal", "outsourcing")]
    assert costs == pytest.approx([2 * (100 + 50), 3 * (50 + 10), 11 * 50])
    assert (found["lead_time"][0][1], found["service_level"][0][1]) == (9, 0)


def test_a_lead_time_that_outruns_its_period_is_a_warning_in_the_result():
    assert opt.check(one_machine([238]), plan_for([[1]])).breakdown["warnings"] == []
    result = opt.solve(one_machine([239.5]), max_evaluations=50)
    assert "P1 in period 1 is 480 h, which outruns the period's 240 h" in result.message


def test_a_slow_supplier_hides_behind_a_quick_route_only_under_the_published_rule():
    case = one_machine([0, 100], product={"outsourcing": {"cost": 1, "lead_time": 5000, "lead_time_scv": 0}})
    plan = plan_for([[1, 1], [0, 0]], routing=[[[0.01, 0]]])
    hidden, charged = (opt.check(opt.load(case, overrides={"lateness": rule}), plan).breakdown for rule in RULES)
    assert "supplier misses the next period with a chance of 100%" in hidden["warnings"][0]
    assert (charged["warnings"], charged["backorder_cost"]) == ([], pytest.approx(7 * 99))


@pytest.mark.parametrize("queueing", ["published", "refined"])
def test_a_slow_supplier_is_charged_for_every_unit(queueing):
    supplier = {"cost": 10, "lead_time": 5000, "lead_time_scv": 0}
    terms = {"price": 100, "holding_cost": 1, "backorder_cost": 200, "delivery_window": 100, "outsourcing": supplier}
    terms["routes"] = [{"operations": [{"resource": "M1", "unit_time": 1, "unit_cost": 50}]}]
    case = one_machine([10, 100], {"regular_rate": 0}, terms, queueing=queueing)
    found = opt.check(case, plan_for([[1, 1], [0, 0]], routing=[[[1 / 11, 0]]])).breakdown
    assert found["profit"] == pytest.approx(-10_600)
    assert found["service_level"][0][0] == pytest.approx(1 / 11)
    assert found["quoted_lead_time"][0][0] == 5000


@pytest.mark.parametrize("queueing", ["published", "refined"])
def test_a_supplier_that_is_just_too_late_makes_its_whole_share_late(queueing):
    terms = {"delivery_window": 100, "outsourcing": {"cost": 10, "lead_time": 120, "lead_time_scv": 0}}
    case = one_machine([100], product=terms, queueing=queueing)
    assert opt.check(case, plan_for([[1]], routing=[[[0.5]]])).breakdown["backorder_cost"] == pytest.approx(7 * 50)


@pytest.mark.parametrize("level", [0.2, 0.6, 0.95])
def test_the_quote_of_two_sources_keeps_its_level(level):
    case = one_machine([160], product={"outsourcing": {"cost": 1, "lead_time": 30}}, service_level=level)
    found = opt.check(case, plan_for([[1]], routing=[[[0.75]]])).breakdown
    quote, supplier = found["quoted_lead_time"][0][0], lead_time(29 / 30)
    assert 0.75 * lead_time(0.5).cdf(quote) + 0.25 * supplier.cdf(quote) == pytest.approx(level)
    assert found["service_level"][0][0] == pytest.approx(0.75 * lead_time(0.5).cdf(4) + 0.25 * supplier.cdf(4))
    assert found["lead_time"][0][0] == pytest.approx(0.75 * 2 + 0.25 * 30)


@pytest.mark.parametrize(("servers", "rate", "scv"), [(50, 0.5, 1), (7, 0.07, 0)])
def test_idle_servers_leave_the_refined_service_level_to_the_work_itself(servers, rate, scv):
    routes = [{"operations": [{"resource": "M1", "unit_time": 10}]}]
    product = {"arrival_scv": scv, "delivery_window": 5, "routes": routes}
    case = one_machine([240 * rate], {"servers": servers}, product, queueing="refined")
    found = opt.check(case, plan_for([[1]])).breakdown
    assert found["service_level"][0][0] == pytest.approx(1 - math.exp(-5 / 10), abs=0.007)
    assert found["quoted_lead_time"][0][0] == pytest.approx(10 * math.log(20), rel=0.01)
    assert found["warnings"] == []


def test_under_refined_a_route_split_in_two_alike_changes_nothing():
    route = {"operations": [{"resource": "M1", "unit_time": 1}]}
    whole, split = (
        opt.check(
            one_machine([200], product={"lot": 10, "routes": [route] * len(shares)}, queueing="refined"),
            plan_for([[1]], routing=[shares], lots=[[10]]),
        ).breakdown
        for shares in ([[1]], [[0.3], [0.7]])
    )
    assert split["wait"][0] == pytest.approx(whole["wait"][0])
    assert split["profit"] == pytest.approx(whole["profit"])


@pytest.mark.parametrize("crumb", [1e-17, 1e-200, 1e-310, 1e-322])
def test_under_refined_a_crumb_of_a_share_changes_nothing(crumb):
    case, routing = opt.load(BASE, overrides={"queueing": "refined"}), np.array(BASE_PLAN["routing"], float)
    with_crumbs = BASE_PLAN | {"routing": list(routing.clip(min=crumb))}
    assert opt.check(case, with_crumbs).objective == pytest.approx(opt.check(case, BASE_PLAN).objective)


@pytest.mark.parametrize(
    ("path", "value", "rule", "place"),
    [
        (("timing", 1, 0, 0), 0.9, "demand", "product P2, period 1"),
        (("timing", 1), [[1, 0, 1], [0, 1, 0], [0, 0, 0]], "timing", "product P2, period 3"),
        (("timing", 1), [[1, -0.1, 0], [0, 1.1, 0], [0, 0, 1]], "timing", "product P2, period 2"),
        (("routing", 0, 0, 1), -0.1, "route_share", "product P1, route R1, period 2"),
        (("routing", 0, 0, 1), 0.1, "routing", "product P1, period 2"),
        (("lots", 0, 2), 10, "lot_bounds", "product P1, period 3"),
        (("lots", 0, 2), 9.5, "whole_units", "product P1, period 3"),
        (("shifts", 1, 0), 0, "shifts", "resource M2, period 1"),
        (("shifts", 1, 0), 1.5, "whole_shifts", "resource M2, period 1"),
        (("overtime", 0, 0), 177, "overtime", "resource M1, period 1"),
        (("overtime", 1, 0), -1, "overtime", "resource M2, period 1"),
        (("shifts", 0, 0), 1, "utilisation", "resource M1, period 1"),
    ],
)
def test_a_broken_rule_is_named_with_its_place(path, value, rule, place):
    plan = part = copy.deepcopy(BASE_PLAN)
    for step in path[:-1]:
        part = part[step]
    part[path[-1]] = value
    verdict = opt.check(BASE, plan)
    assert (verdict.objective, verdict.violations[0].rule, verdict.violations[0].place) == (None, rule, place)


def test_rules_that_depend_on_the_instance():
    def rules(changes, plan):
        return [violation.rule for violation in opt.check(opt.load(BASE, overrides=changes), plan).violations]

    varying, bought = BASE_PLAN | {"lots": [[9, 9, 10], [12] * 3]}, PUBLISHED[-1]["plan"]
    assert (rules({"lot_sizing": "static"}, varying), rules({"lot_sizing": "dynamic"}, varying)) == (
        ["static_lots"],
        [],
    )
    assert rules({"products.P1.outsourcing": None}, bought) == ["routing"]
    assert rules({"resources.M3.working_days": [22, 0, 22]}, BASE_PLAN) == ["utilisation"]
    with pytest.raises(opt.InputError, match="routing of P1: there are 1 rows, and the instance needs 2"):
        opt.check(BASE, BASE_PLAN | {"routing": [[[1, 1, 1]]] * 2})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"products.P2.demand": [1, 2]}, "products.P2.demand: there are 2 entries for 3 periods"),
        ({"resources.M2.shift_hours": 12}, "resources.M2: max_shifts is 3, which makes 792 hours, and period 1 has"),
        ({"products.P1.routes.R2.operations.2.resource": "M33"}, 'R2.operations.2: unknown resource "M33".*"M3"'),
        ({"products.P1.lot": 101}, "products.P1: lot is 101, outside"),
        (
            {"products.P1.routes.R1.min_share": [0, 0.6, 0], "products.P1.routes.R2.min_share": 0.6},
            "period 2.*more than",
        ),
        ({"products.P1.routes.R1.max_share": 2}, "a max_share is above 1"),
        ({"calendar_days": [31, 0, 31]}, "period 2 has no length"),
        ({"calendar_days": [31] * 121}, "too large"),
    ],
)
def test_a_bad_instance(changes, message):
    with pytest.raises(opt.InputError, match=message):
        opt.load(BASE, overrides=changes)

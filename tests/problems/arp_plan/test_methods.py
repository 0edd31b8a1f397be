import hashlib
import itertools
import json

import numpy as np
import pytest
from scipy.optimize import minimize

import opt
from formulations.arp_plan.objective import period_cost, set_hours
from formulations.arp_plan.plant import plan_of, plant_of
from heuristics.arp_plan.evolution import PlanEvolution, PlanEvolutionParams
from heuristics.arp_plan.genes import decode
from heuristics.arp_plan.search import PlanSearch
from heuristics.base import Task
from heuristics.evolution import CURRENT_TO_RAND, RAND_1
from instances.arp_plan.capacity import lightest_plan
from instances.records import Params
from tests.problems.arp_plan.cases import BASE, BASE_PLAN, MIXED, PUBLISHED, awkward, one_machine, plan_for
from tests.slicing import assert_scores_as_the_checker_however_sliced

TABLE_3 = [row for row in PUBLISHED if row["deterministic"] and row["case"] != "scenario-7"]


def refined(case):
    return opt.load(case, overrides={"queueing": "refined"})


@pytest.mark.parametrize("seed", range(8))
def test_the_search_scores_as_the_checker_on_awkward_plants(seed):
    assert_scores_as_the_checker_however_sliced(PlanSearch, Params(), awkward(seed), 60_000, 6000)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_scores_as_the_checker_under_refined_queueing(seed):
    assert_scores_as_the_checker_however_sliced(PlanSearch, Params(), refined(awkward(seed)), 30_000, 6000)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("queueing", ["published", "refined"])
def test_the_two_forms_agree_on_plans_that_split_everything(seed, queueing):
    """A search soon leaves such plans behind. With two resources, routes share them and return to them."""
    rng, size = np.random.default_rng(seed), {"products": 2, "routes": 2, "resources": 2 + seed % 4, "periods": 2}
    changes = {"queueing": queueing, "lateness": ("guarded", "published")[seed % 3 == 0]}
    changes["products.1.outsourcing.lead_time_scv"] = seed % 3
    case = opt.load(*opt.generate("arp-plan", seed=seed, params=size), overrides=changes)
    plan = lightest_plan(case).plan._replace(
        timing=rng.dirichlet([5, 5], (2, 2)).transpose(0, 2, 1),
        routing=list(rng.dirichlet([3, 3, 3], (2, 2)).transpose(0, 2, 1)[:, :2]),
    )
    plant = plant_of(case)
    cost = sum(period_cost(plant, plan_of(plant, plan), t) for t in range(2))
    assert plant.revenue - cost == pytest.approx(opt.check(case, plan.solution()).objective, rel=1e-9)


@pytest.mark.parametrize(
    "case", [opt.load(MIXED["instance"]), *map(awkward, (2, 3, 4)), refined(awkward(1))], ids=range(5)
)
@pytest.mark.parametrize("mode", ["simultaneous", "iterative"])
@pytest.mark.parametrize("shares", ["plain", "nested"])
def test_de_scores_as_the_checker(case, mode, shares):
    params = PlanEvolutionParams(mode=mode, shares=shares, max_generations=10)
    assert_scores_as_the_checker_however_sliced(PlanEvolution, params, case, 6000, 600)


def test_de_reaches_the_published_profit_on_dynamic_lots():
    case = opt.load(BASE, overrides={"lot_sizing": "dynamic"})
    runs = (opt.solve(case, "de", max_evaluations=10**6, seed=seed) for seed in (1, 2, 3))
    assert any(run.objective == pytest.approx(50_143, abs=1) for run in runs)


@pytest.mark.parametrize(
    ("given", "periods", "expected"),
    [
        ({}, 1, (RAND_1, 0.9, 30)),
        ({"k": 0.5}, 1, (CURRENT_TO_RAND, 0.6, 20)),
        ({"scheme": "current-to-rand/1", "f": 0.8}, 12, (CURRENT_TO_RAND, 0.8, 376)),
        ({}, 12, (RAND_1, 0.6, 20)),
        ({"f": 0.9, "members_per_variable": 1}, 12, (RAND_1, 0.9, 188)),
        ({"population": 50}, 12, (RAND_1, 0.6, 50)),
    ],
)
def test_des_defaults_follow_the_scheme_and_the_plants_size(given, periods, expected):
    (case,) = opt.generate("arp-plan", params={"products": 2, "routes": 2, "resources": 6, "periods": periods})
    evolution = PlanEvolution(Task(case, PlanEvolutionParams.parse(given), np.random.default_rng(1))).stage.evolution
    assert (evolution.now.scheme, evolution.now.f, len(evolution.values)) == expected


@pytest.mark.parametrize("shares", ["plain", "nested"])
def test_first_shares_are_drawn_from_what_is_left_in_either_coding(shares):
    search = PlanEvolution(Task(BASE, PlanEvolutionParams(population=600, shares=shares), np.random.default_rng(1)))
    search.advance(600, 600)
    drawn = []
    for member in search.stage.evolution.members[1]:
        decode(search.plant, search.stage.genome, member, search.plan)
        drawn.append([search.plan.timing[t, 0, 1 - t + search.plant.on_time] for t in range(3)])
    assert np.mean(drawn, axis=0) == pytest.approx([0.5, 0.25, 0.25], abs=0.05)


def test_every_member_of_the_first_generation_is_feasible():
    search = PlanEvolution(Task(BASE, PlanEvolutionParams(population=300), np.random.default_rng(1)))
    search.advance(300, 300)
    assert np.isfinite(search.stage.evolution.values).all()


@pytest.mark.parametrize(
    ("hours", "expected"), [(176, (1, 0)), (326.8, (1, 150.8)), (326.9, (2, 0)), (360, (2, 8)), (528, (3, 0))]
)
def test_algorithm_1(hours, expected):
    plant = plant_of(BASE)
    plan = plan_of(plant, lightest_plan(BASE).plan)
    set_hours(plant, plan, 0, 0, float(hours))
    assert (plan.shifts[0, 0], plan.overtime[0, 0]) == pytest.approx(expected)


@pytest.mark.parametrize(("method", "evaluations"), [("auto", 300_000), ("de", 600_000)])
def test_the_papers_optimum_is_reached_and_no_bound_is_claimed(method, evaluations):
    runs = (opt.solve(BASE, method, max_evaluations=evaluations, seed=seed) for seed in (1, 2, 3))
    result = next(run for run in runs if run.objective > 40_346)
    assert (result.status, result.bound, result.objective) == ("feasible", None, pytest.approx(40_347.3, abs=1))
    assert all(a.objective < b.objective for a, b in itertools.pairwise(result.trace))


def test_the_iterative_mode_changes_the_lots_and_ends_by_itself():
    params = {"mode": "iterative", "stop": "paper", "max_generations": 300}
    result = opt.solve(opt.load(BASE, overrides={"lot_sizing": "static"}), "de", max_evaluations=10**7, params=params)
    assert result.evaluations < 10**7
    assert result.objective > 41_000  # the best with the instance's own lots is 40,347


def test_the_search_equals_a_general_optimiser_over_every_shift_pattern():
    case = one_machine([60, 150], resource={"shift_hours": 12, "max_shifts": 2, "regular_rate": 3, "overtime_rate": 4})

    def loss(x, shifts):
        timing = [[1 - x[0], x[1]], [x[0], 1 - x[1]]]
        overtime = [[120 * (2 - count) * share for count, share in zip(shifts, x[2:], strict=True)]]
        return -(opt.check(case, plan_for(timing, shifts=[shifts], overtime=overtime)).objective or 0)

    patterns = itertools.product((1, 2), repeat=2)
    best = -min(minimize(loss, [0, 0.3, 0.5, 0.5], (shifts,), bounds=[(0, 1)] * 4).fun for shifts in patterns)
    assert opt.solve(case, "search", max_evaluations=100_000).objective == pytest.approx(best, abs=0.01)


def test_a_start_is_taken_up():
    assert opt.solve(BASE, "search", max_evaluations=300, start=BASE_PLAN).objective >= 40_347.24


@pytest.mark.parametrize("row", TABLE_3, ids=lambda row: row["case"])
def test_the_deterministic_plan_gives_table_3(row):
    result = opt.solve(f"arp-plan/{row['case']}", "deterministic")
    assert (result.status, result.bound) == ("feasible", None)
    assert result.objective == pytest.approx(row["deterministic"], abs=1)


@pytest.mark.parametrize("solver", ["highs", "cbc"])
@pytest.mark.parametrize("seed", range(3))
def test_the_deterministic_plan_keeps_its_cap_on_awkward_plants(seed, solver):
    result = opt.solve(awkward(seed), "deterministic", params={"utilisation_cap": 0.8, "solver": solver})
    assert np.max(result.breakdown["utilisation"]) == pytest.approx(0.8)


def test_a_cap_that_cannot_be_kept_does_not_make_the_instance_infeasible():
    result = opt.solve(one_machine([230]), "deterministic")
    assert (result.status, "within 0.9" in result.message) == ("no_solution", True)


def test_a_tight_plant_is_feasible_only_by_moving_demand():
    assert opt.solve(one_machine([100, 379]), max_evaluations=1).breakdown["volume"] == [pytest.approx([239.5] * 2)]
    for case, words in [
        (one_machine([100, 379], max_early=0), "157.9%"),
        (one_machine([100, 380]), "100.0%"),
        (one_machine([5], resource={"working_days": 0}), "no working hours"),
    ]:
        result = opt.solve(case)
        assert (result.status, words in result.message) == ("infeasible", True)


@pytest.mark.parametrize("method", ["search", "de", "deterministic"])
@pytest.mark.parametrize("shares", [(0.6, 0.3, 0.1), (0.3, 0.7)])
def test_no_crumb_of_work_goes_through_a_closed_resource(method, shares):
    data = one_machine([133]).to_dict()
    data["resources"].append(data["resources"][0] | {"name": "Shut", "working_days": 0})
    routes = [{"max_share": share, "operations": [{"resource": "M1", "unit_time": 1}]} for share in shares]
    data["products"][0]["routes"] = [*routes, {"operations": [{"resource": "Shut", "unit_time": 1}]}]
    result = opt.solve(data, method, max_evaluations=3000)
    assert (result.status, result.solution.routing[0][-1]) == ("feasible", (0,))
    crumb = result.solution.to_dict() | {"routing": [[[share] for share in (*shares, 1e-40)]]}
    assert "no working hours" in opt.check(data, crumb).violations[0].message


def test_the_test_of_capacity_does_not_depend_on_the_unit_of_demand():
    routes = [{"operations": [{"resource": "M1", "unit_time": 4e-10}]}]
    assert opt.solve(one_machine([9e11, 0], product={"routes": routes}), max_evaluations=1).status == "feasible"


@pytest.mark.parametrize("method", ["search", "de", "deterministic"])
def test_a_plant_without_demand_pays_for_one_shift(method):
    assert opt.solve(one_machine([0]), method, max_evaluations=5000).objective == -240


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_no_route_is_left_with_a_trace_of_a_share(seed):
    shares = np.concatenate(opt.solve("arp-plan/base", max_evaluations=250_000, seed=seed).solution.routing, axis=None)
    assert not np.any((shares > 0) & (shares < 1e-4))


def test_the_suites_are_the_same_for_good():
    """Published results rest on the checksum. If it changes, mend the generator and not the checksum."""
    cases = [case for name in ("arp-plan-paper", "arp-plan-large") for case in opt.generate(name)]
    suites = [case.in_first_format().to_dict() for case in cases]
    assert (len(suites), hashlib.sha256(json.dumps(suites).encode()).hexdigest()[:16]) == (29, "6f78525353b16158")


def test_a_what_if_from_the_command_line(lotbench, tmp_path):
    change = ["arp-plan/base", "--set", "products.P1.backorder_cost=60", "--set", "service_level=0.99"]
    done = lotbench("solve", *change, "--method", "deterministic", "--output", "plan.json", "--plot", "plan.png")
    assert all(words in done.stdout for words in ("22665.5", "P1 quote for 99%", "1+12.22", "90%"))
    assert (tmp_path / "plan.png").stat().st_size > 10_000
    assert "22665.5" in lotbench("check", "arp-plan/scenario-6a", "plan.json").stdout

"""How a simulation starts, stops and reports."""

import json
import signal

import numpy as np
import pytest

import opt
from formulations.simulation import floor
from opt.problems.arp_lots.simulation import Experiment
from opt.solving.batches import Batches
from tests.problems.arp_lots.cases import plant
from tests.problems.arp_plan.cases import BASE, BASE_PLAN, one_machine, plan_for
from tests.processes import sends_signals, start_interruptible, wait_for_line

SHOP, LOTS = "arp-lots/small-shop", {"lots": [56, 44, 40]}


def outcome_after(events, case, seed=1):
    plan = opt.ArpLotsSolution(lots=[1] * len(case.products))
    (system,) = Experiment(case, plan, opt.check(case, plan).breakdown, np.random.default_rng(seed)).systems
    batches = Batches(system)
    while batches.events < events:
        batches.advance(events)
    return batches.outcome()


def one_queue(rho):
    return plant([[{"resource": "M1", "unit_time": 1}]], [rho])


def test_the_seed_decides_the_answer():
    first, again, other = (opt.simulate(BASE, BASE_PLAN, seed=seed).figures for seed in (3, 3, 4))
    assert first == again != other


@pytest.mark.parametrize(("rho", "doubted"), [(0.7, 0), (0.9999, 10)])
def test_a_queue_that_is_still_growing_has_not_settled(rho, doubted):
    assert sum(bool(outcome_after(300_000, one_queue(rho), seed).doubt) for seed in range(10)) == doubted


def test_rare_long_repairs_must_have_been_seen():
    case = opt.load(one_queue(0.5), overrides={"resources.M1.mttr": 1e7, "resources.M1.mtbf": 1e9})
    assert outcome_after(100_000, case).doubt == "M1 has broken down only 0 times"


def test_a_run_that_is_cut_short_says_so_and_still_has_every_period():
    found = opt.simulate(BASE, BASE_PLAN, time_limit=1e-9)
    assert (found.stopped_by, found.settled) == ("time_limit", False)
    assert "has not settled in period 1: it was too short to tell (nor in 2 more)" in found.warnings[0]
    assert "A precision of 1% was not reached: the lead time of P" in found.warnings[1]
    assert np.isfinite(np.array(found.figures["lead_time"].simulated, float)).all()


def test_what_was_never_seen_is_null():
    case = plant([[{"resource": r, "unit_time": 0.5}] for r in "AB"], [1, 1e-9])
    found = opt.simulate(case, {"lots": [1, 1]}, time_limit=1e-9)
    figures = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    unknown = (
        figures["wait"]["simulated"][1],
        figures["product_lead_time"]["half_width"][1],
        figures["run"]["precision"],
    )
    assert unknown == (None, None, None)
    assert "Too few lots were seen" in found.warnings[-1]


def test_a_queue_that_outgrows_its_room_ends_the_run(monkeypatch):
    monkeypatch.setattr(floor, "MOST_LOTS", 2**13)
    routes = [[{"resource": "A", "unit_time": hours, "unit_scv": 0}] for hours in (0.1, 1e5)]
    found = opt.simulate(plant(routes, [1, 5e-6]), {"lots": [1, 1]}, time_limit=1e6)
    assert (found.stopped_by, found.settled, "outgrew" in found.warnings[0]) == ("memory", False, True)


def test_streams_that_may_keep_in_step_are_a_warning():
    case = plant([[{"resource": "A", "unit_time": 0.3, "unit_scv": 0}]] * 2, [1, 1], arrival_scv=0)
    assert "arrival_scv of 0" in opt.simulate(case, {"lots": [1, 1]}, time_limit=1e-9).warnings[0]


def test_a_period_with_at_most_a_crumb_has_only_its_labour(tmp_path):
    found = opt.simulate(one_machine([50, 50]), plan_for([[1e-320, 0], [1, 1]]), precision=0.05)
    by_period = found.figures["by_period"]
    assert (by_period.simulated["profit"][0], by_period.half_width["profit"][0]) == (-240, 0)
    assert found.figures["lead_time"].simulated[0][0] is None
    assert found.figures["backorder_cost"].simulated > 7 * 50  # the first demand is a period late
    found.plot(tmp_path / "empty.svg")
    assert "Delivery window" in (tmp_path / "empty.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        (("freight/wagner-whitin", {}), {}, "freight has no simulator"),
        ((SHOP, {"lots": [1, 1, 1]}), {}, "only a feasible plan can be simulated.*resource M1"),
        ((SHOP, LOTS), {"precision": 1}, "precision: should be less than 1"),
        ((SHOP, LOTS), {"time_limit": 0}, "time_limit: should be greater than 0"),
        ((one_machine([0]), plan_for([[1]])), {}, "nothing to simulate"),
        ((one_queue(0), {"lots": [1]}), {}, "nothing to simulate"),
    ],
)
def test_bad_input(arguments, settings, message):
    with pytest.raises(opt.InputError, match=message):
        opt.simulate(*arguments, **settings)


def shape(value):
    return {name: shape(own) for name, own in value.items()} if isinstance(value, dict) else np.shape(value)


@pytest.mark.parametrize(("source", "plan"), [(SHOP, LOTS), ("arp-plan/base", BASE_PLAN)])
def test_the_command(lotbench, tmp_path, source, plan):
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    done, verdict = lotbench("simulate", source, "plan.json", "--json", "--plot", "plot.png"), opt.check(source, plan)
    figures, model = json.loads(done.stdout), verdict.breakdown | {"objective": verdict.objective}
    assert (done.returncode, figures.pop("run")["stopped_by"], "events" in done.stderr) == (0, "precision", True)
    assert {"objective", "lead_time", "wait", "utilisation"} < set(figures)
    for name, figure in figures.items():
        expected = {key: model[name][key] for key in figure["model"]} if name == "by_period" else model[name]
        assert figure["model"] == expected
        assert shape(figure["simulated"]) == shape(figure["half_width"]) == shape(expected)
    assert (tmp_path / "plot.png").stat().st_size > 10_000


def test_only_a_published_summary_says_how_to_check_it(lotbench, tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(LOTS))
    assert lotbench("check", SHOP, "plan.json").stdout.count("lead times run high. Check them with") == 1
    assert "run high" not in lotbench("check", SHOP, "plan.json", "--set", "queueing=refined").stdout


@sends_signals
def test_ctrl_c_gives_the_estimates_so_far(tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(BASE_PLAN))
    command = ["simulate", "arp-plan/base", "plan.json", "--precision=0", "--time-limit=300"]
    with start_interruptible(tmp_path, *command) as process:
        wait_for_line(process, "events")
        process.send_signal(signal.SIGINT)
        output, _ = process.communicate()
    assert process.returncode == 0
    assert all(words in output for words in ("interrupt", "Service level", "P2, period 3", "Model's error"))

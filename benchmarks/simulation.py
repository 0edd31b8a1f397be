"""The speed of the simulator, the honesty of its intervals, and the cost of the refined model. Takes about 2 minutes.

Usage: python benchmarks/simulation.py [events|precision|coverage|evaluation]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np
from measuring import Targets

import opt
from formulations.arp_lots import objective as lots
from formulations.arp_plan import objective as plans
from formulations.arp_plan.plant import plan_of, plant_of
from instances.arp_plan.rules import decisions_of
from opt.library import registry

sys.path.append(str(Path(__file__).parents[1]))
from tests.problems.arp_plan.cases import one_machine, plan_for
from tests.simulation import peer

MODELS = "published", "refined"


def best_known(case: opt.Instance) -> dict:
    return registry.solutions(case.problem)[registry.key_of(case)]


def events(targets: Targets) -> None:
    """An event is a lot's arrival, or the end of one of its steps. Ciw keeps a record of each of the second kind."""
    ours, theirs = [], []
    for seed in range(3):
        run = opt.simulate(peer.PLANT, peer.LOTS, precision=0, time_limit=2, seed=seed)
        ours.append(run.events / run.seconds)
        began = time.perf_counter()
        records = peer.run_ciw(20_000, seed)
        seconds = time.perf_counter() - began
        theirs.append((len(records) + len({record.id_number for record in records})) / seconds)
    ratio = max(ours) / max(theirs)
    targets.expect(ratio >= 50, f"{max(ours):,.0f} events a second, {ratio:.0f} times Ciw's {max(theirs):,.0f} (50)")


def precision(targets: Targets) -> None:
    """The whole command, on the largest plant at its best known lots."""
    case = max(opt.generate("arp-lots-paper"), key=lambda each: len(each.products))
    opt.simulate(case, best_known(case), precision=0.5)  # so that it is compiled
    with tempfile.TemporaryDirectory() as folder:
        opt.save(case, Path(folder, "plant.json"))
        Path(folder, "lots.json").write_text(json.dumps(best_known(case)))
        command = [Path(sys.executable).with_name("lotbench"), "simulate", "plant.json", "lots.json", "--json"]
        began = time.perf_counter()
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            run = json.load(process.stdout)["run"]
            peak = os.wait4(process.pid, 0)[2].ru_maxrss / 1e3
        seconds = time.perf_counter() - began
    met = run["stopped_by"] == "precision" and seconds <= 30 and peak <= 500
    figures = f"{run['precision']:.2%} after {run['events']:,} events, in {seconds:.1f} s and {peak:.0f} MB"
    targets.expect(met, f"100 products: {figures} (1%, 30 s, 500 MB)")


def coverage(targets: Targets) -> None:
    """Of M/M/1's closed forms, by runs that stop at a precision. Nothing here reads the clock."""
    for rho, wanted in ((0.7, 0.02), (0.9, 0.05)):
        case, stay = one_machine([240 * rho], product={"delivery_window": 2 / (1 - rho)}), 1 / (1 - rho)
        truths = {"wait": stay - 1, "lead_time": stay, "service_level": 1 - np.exp(-2)}
        truths["quoted_lead_time"] = stay * np.log(20)
        runs = [opt.simulate(case, plan_for([[1]]), precision=wanted, seed=seed).figures for seed in range(200)]
        for name, truth in truths.items():
            share = np.mean([abs(run[name].simulated[0][0] - truth) <= run[name].half_width[0][0] for run in runs])
            targets.expect(share >= 0.91, f"load {rho}: {share:.1%} of 200 intervals cover the {name} (95%, within 4)")


@numba.njit
def repeat_lots(plant: lots.Plant, sizes: np.ndarray, times: int) -> float:
    return sum([lots.objective(plant, sizes) for _ in range(times)])


@numba.njit
def repeat_plans(plant: plans.Plant, plan: plans.Plan, times: int) -> float:
    return sum([plans.period_cost(plant, plan, k % len(plan.cost)) for k in range(times)])


def evaluation(targets: Targets) -> None:
    """The best of nine compiled loops, with the models in turn, at the best known plan."""

    def loop(case: opt.Instance, model: str) -> Callable[[int], float]:
        best, case = best_known(case), opt.load(case, overrides={"queueing": model})
        if case.problem == "arp-lots":
            arguments = lots.plant_of(case), np.array(best["lots"], float)
            return lambda times: repeat_lots(*arguments, times)
        plant = plant_of(case)
        plan = plan_of(plant, decisions_of(case, opt.ArpPlanSolution.parse(best)))
        return lambda times: repeat_plans(plant, plan, times)

    small = opt.load("arp-lots/small-shop"), opt.load("arp-plan/base")
    for case in (*small, *opt.generate("arp-lots-paper"), *opt.generate("arp-plan-large", count=3)):
        loops, laps = [loop(case, model) for model in MODELS], np.zeros((9, 2))
        for lap, k in np.ndindex(laps.shape):
            began = time.perf_counter()
            assert np.isfinite(loops[k](6000))
            laps[lap, k] = time.perf_counter() - began
        published, refined = 1e6 * laps.min(axis=0) / 6000
        figures = f"{refined:.2f} microseconds, {refined / published:.2f} times published's {published:.2f}"
        targets.expect(refined <= 2 * published, f"{case.name}: {figures} (at most 2)")


def main() -> None:
    targets, parts = Targets(), {part.__name__: part for part in (events, precision, coverage, evaluation)}
    for name in sys.argv[1:] or parts:
        parts[name](targets)
    targets.exit()


if __name__ == "__main__":
    main()

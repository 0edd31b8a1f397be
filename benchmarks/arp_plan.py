"""The paper's 23 cases, free lot sizes, and a large plant. Takes about 13 minutes.

Usage: python benchmarks/arp_plan.py [SUITE_SEED]
"""

import json
import sys
from pathlib import Path

from measuring import Targets, in_fresh_process

import opt

SUITE_SEED = int(sys.argv[1]) if len(sys.argv) > 1 else 1
SEEDS = 1, 2, 3
PUBLISHED = json.loads((Path(__file__).parents[1] / "tests/problems/arp_plan/published.json").read_text())


def reached(result: opt.Result, profit: float) -> float:
    return next((point.seconds for point in result.trace if point.objective >= profit), float("inf"))


def main() -> None:
    targets, seconds, excess, misses = Targets(), [], [], []
    for row in PUBLISHED:
        case = f"arp-plan/{row['case']}"
        if row["best_known"]:
            runs = [opt.solve(case, time_limit=5, seed=seed) for seed in SEEDS]
            seconds += [reached(run, row["best_known"] - 1) for run in runs]
            excess += [run.objective - row["best_known"] for run in runs]
            print(case, row["best_known"], *(f"{run.objective:.3f}" for run in runs), flush=True)
        if row["deterministic"] and abs(opt.solve(case, "deterministic").objective - row["deterministic"]) > 1:
            misses.append(row["case"])
    within = f"{sum(each >= -1 for each in excess)} of {len(excess)} runs within 1 of the best known"
    times = f"there after {sum(seconds) / len(seconds):.2f} s on average and {max(seconds):.2f} s at most"
    targets.expect(min(excess) >= -1, f"auto at 5 s: {within} ({min(excess):+.2f} to {max(excess):+.2f}), {times}")
    targets.expect(misses == ["scenario-7"], f"deterministic differs from Table 3 on {misses} (scenario 7 alone)")

    for lot_sizing, profit in (("static", 47_796), ("dynamic", 50_142)):
        case = opt.load("arp-plan/base", overrides={"lot_sizing": lot_sizing})
        runs = [opt.solve(case, time_limit=30, seed=seed) for seed in SEEDS]
        found = ", ".join(f"{run.objective:.2f} (target after {reached(run, profit):.2f} s)" for run in runs)
        targets.expect(all(run.objective >= profit for run in runs), f"{lot_sizing} lots: {found} (target {profit})")

    (large,) = opt.generate("arp-plan-large", seed=SUITE_SEED, count=1, params={"products": 20})
    ours, *others = (in_fresh_process(large, method, 60) for method in ("auto", "deterministic", "de"))
    caps = {
        cap: opt.solve(large, "deterministic", time_limit=10, params={"utilisation_cap": cap}).objective
        for cap in (0.5, 0.6, 0.7, 0.8)
    }
    met = all(ours["objective"] > run["objective"] for run in others) and ours["MB"] < 1000 and ours["seconds"] < 60.2
    found = "; ".join(
        f"{r['method']} {r['objective']:,.0f} in {r['seconds']:.1f} s, {r['MB']:.0f} MB" for r in (ours, *others)
    )
    targets.expect(met, f"{large.name}: {found}. Other caps, at 10 s: {caps}")
    targets.exit()


if __name__ == "__main__":
    main()

"""Formulations and heuristics at 10 products and 24 periods, and `auto` at 100 by 52. Takes about 12 minutes.

Usage: python benchmarks/freight.py [SUITE_SEED]
"""

import sys
from statistics import mean

from measuring import Targets, in_fresh_process

import opt

SUITE_SEED = int(sys.argv[1]) if len(sys.argv) > 1 else 1
CELLS = [(100, 1), (200, 3), (300, 6), (100, 6), (300, 1), (200, 6)]  # (W, F / W): every level of each
RUNS = {
    "paper 60 s": ("highs", 60, {"formulation": "paper"}),
    "strong 20 s": ("highs", 20, {"formulation": "strong"}),
    "auto 10 s": ("auto", 10, {}),
    "search 1 s": ("search", 1, {}),
    "sea 10 s": ("sea", 10, {}),
    **{method: (method, None, {}) for method in ("ga", "sa", "sea")},  # the paper's own budget
}


def gap_at(result: opt.Result, seconds: float) -> float:
    """HiGHS does not plan for its limit, so a longer run's trace shows what a shorter one would have had."""
    point = [point for point in result.trace if point.seconds <= seconds][-1]
    return 1 - point.bound / point.objective


def main() -> None:
    targets = Targets()
    results: dict[str, list[opt.Result]] = {label: [] for label in RUNS}
    excess: dict[str, list[float]] = {label: [] for label in RUNS}
    for capacity, rate in CELLS:
        size = {"products": 10, "periods": 24, "container_capacity": capacity, "freight_rate": rate}
        (instance,) = opt.generate("freight-large", seed=SUITE_SEED, count=1, params=size)
        for label, (method, seconds, params) in RUNS.items():
            results[label].append(opt.solve(instance, method, time_limit=seconds, params=params))
        best = min(runs[-1].objective for runs in results.values())
        for label, runs in results.items():
            excess[label].append(runs[-1].objective / best - 1)
        print(
            f"{instance.name} best {best:.1f}",
            *(f"{label}: {e[-1]:.3%}" for label, e in excess.items()),
            sep="  ",
            flush=True,
        )
    average = {label: mean(values) for label, values in excess.items()}
    print("Mean above the best known", *(f"{label}: {value:.3%}" for label, value in average.items()), sep="  ")

    strong, paper = (mean(gap_at(run, 20.1) for run in results[label]) for label in ("strong 20 s", "paper 60 s"))
    targets.expect(
        strong <= 0.6 * paper,
        f"gap at 20 s: strong {strong:.3%}, paper {paper:.3%}, ratio {strong / paper:.0%} (target 60%)",
    )
    worst, own_gap = max(excess["auto 10 s"]), mean(run.gap for run in results["auto 10 s"])
    targets.expect(
        worst <= 0.001, f"auto is at worst {worst:.3%} above the best (target 0.1%); its own gap is {own_gap:.3%}"
    )
    targets.expect(
        average["auto 10 s"] <= average["paper 60 s"], "auto at 10 s is no worse than HiGHS on paper at 60 s"
    )
    wins = sum(a < b for a, b in zip(excess["search 1 s"], excess["sea 10 s"], strict=True))
    targets.expect(wins == len(CELLS), f"search at 1 s beats sea at 10 s on {wins} of {len(CELLS)}")
    targets.expect(
        average["search 1 s"] <= 0.003, f"search is {average['search 1 s']:.3%} above the best (target 0.3%)"
    )
    for method in ("ga", "sa", "sea"):
        slowest = max(results[method], key=lambda run: run.seconds)
        targets.expect(
            slowest.seconds < 0.5,
            f"{method}: {slowest.evaluations:,} evaluations in at most {slowest.seconds:.3f} s (target 0.5)",
        )

    (large,) = opt.generate("freight", seed=SUITE_SEED, params={"products": 100, "periods": 52})
    run = in_fresh_process(large, "auto", 55)
    met = run["gap"] <= 0.002 and run["seconds"] <= 60 and run["MB"] < 2000
    targets.expect(
        met, f"{large.name}: gap {run['gap']:.3%} in {run['seconds']:.1f} s and {run['MB']:.0f} MB (0.2%, 60 s, 2 GB)"
    )
    targets.exit()


if __name__ == "__main__":
    main()

"""Proved optima of the paper's suite, both heuristics against them, and two harder cases. Takes about 4 minutes.

Usage: python benchmarks/assembly.py [SUITE_SEED]
"""

import sys
from statistics import mean

from measuring import Targets, in_fresh_process

import opt

SUITE_SEED = int(sys.argv[1]) if len(sys.argv) > 1 else 1
GA_RUNS = 10  # as in the paper


def classical(instance: opt.AssemblyInstance) -> opt.Instance:
    """No lead times, and setups large enough for lots to last several periods."""
    data = instance.to_dict()
    for item in (data, *data["components"]):
        item["setup_cost"] = [300 * cost for cost in item["setup_cost"]]
    return opt.load(data | {"components": [component | {"lead_time_pmf": [1]} for component in data["components"]]})


def main() -> None:
    targets = Targets()
    exact, search, ga, ga_seconds, first = [], [], [], [], []
    for instance in opt.generate("assembly-paper", seed=SUITE_SEED):
        exact.append(in_fresh_process(instance, "highs", 60))
        optimum = exact[-1]["objective"]
        search.append(opt.solve(instance, "search", time_limit=2).objective / optimum - 1)
        runs = [opt.solve(instance, "ga", seed=seed) for seed in range(GA_RUNS)]
        ga.append(mean(run.objective for run in runs) / optimum - 1)
        first.append(mean(run.breakdown["statistics"]["first_mean"] for run in runs) / optimum - 1)
        ga_seconds.append(mean(run.seconds for run in runs))
        print(f"{instance.name} {exact[-1]['status']} {optimum:.2f} in {exact[-1]['seconds']:.2f} s", end="  ")
        print(f"search {search[-1]:.4%}  ga {ga[-1]:.3%}", flush=True)

    proved, seconds = sum(run["status"] == "optimal" for run in exact), [run["seconds"] for run in exact]
    memory = max(run["MB"] for run in exact)
    met = proved == 40 and max(seconds) <= 60 and sum(seconds) <= 300 and memory < 2000
    times = f"mean {mean(seconds):.2f} s, slowest {max(seconds):.2f} s, all {sum(seconds):.1f} s"
    targets.expect(met, f"{proved} of 40 proved: {times}, at most {memory:.0f} MB (60 s each, 300 s in all, 2 GB)")
    optimal = sum(excess < 1e-9 for excess in search)
    targets.expect(
        max(search) <= 1e-4, f"search at 2 s: optimal on {optimal}, at worst {max(search):.4%} above (0.01%)"
    )
    gaps = f"{mean(ga):.2%} above the optimum, from a first population {mean(first):.1%} above"
    targets.expect(mean(ga_seconds) < 0.5, f"G91: {mean(ga_seconds):.3f} s a run (target 0.5); {gaps}")

    for structure in range(1, 5):
        size = {"structure": structure, "periods": 12, "components": 4}
        result = opt.solve(classical(*opt.generate("assembly", seed=SUITE_SEED, params=size)), "highs", time_limit=10)
        targets.expect(result.status == "optimal", f"classical, structure {structure}: {result} (target 10 s)")

    (large,) = opt.generate("assembly", seed=SUITE_SEED, params={"periods": 52, "components": 200})
    for limit in (10, 60):
        run = in_fresh_process(large, "auto", limit)
        met = run["objective"] is not None and run["seconds"] < limit + 0.5 and run["MB"] < 2000
        outcome = f"{run['status']} {run['objective']:.0f} in {run['seconds']:.1f} s and {run['MB']:.0f} MB"
        targets.expect(met, f"{large.name}, auto for {limit} s: {outcome} (target 2 GB). {run['message']}")
    targets.exit()


if __name__ == "__main__":
    main()

"""`search` against the paper's GA, and memory at ten times the paper's largest size. Takes about 11 minutes.

Usage: python benchmarks/cyclic.py [SUITE_SEED]
"""

import sys
from statistics import mean

from measuring import Targets, in_fresh_process

import opt

SUITE_SEED = int(sys.argv[1]) if len(sys.argv) > 1 else 1
SAMPLE = 4  # hard instances on which the GA also gets the paper's 60 s


def total_stock(instances: list[opt.Instance], *runs: tuple[str, float]) -> list[list[float]]:
    """For each (method, seconds), its objective on each instance."""
    rows = []
    for instance in instances:
        rows.append([opt.solve(instance, method, time_limit=seconds).objective for method, seconds in runs])
        print(instance.name, *(f"{m} {s:g} s: {z:g}" for (m, s), z in zip(runs, rows[-1], strict=True)), sep="   ")
    return [list(column) for column in zip(*rows, strict=True)]


def saving(search: list[float], ga: list[float]) -> tuple[float, str]:
    saved = 1 - sum(search) / sum(ga)
    return saved, f"search {mean(search):.1f}, ga {mean(ga):.1f}, {saved:.1%} less"


def main() -> None:
    targets = Targets()
    hard = opt.generate("cyclic-hard", seed=SUITE_SEED, params={"periods": 100})
    search, ga = total_stock(hard, ("search", 5), ("ga", 5))
    for first, size in enumerate(("d06s06t100", "d10s10t100")):
        print(f"       hard {size} at 5 s: {saving(search[first::2], ga[first::2])[1]}")
    saved, text = saving(search, ga)
    targets.expect(saved >= 0.15, f"hard T = 100 at 5 s: {text} (target 15%)")

    (ga,) = total_stock(hard[:SAMPLE], ("ga", 60))
    saved, text = saving(search[:SAMPLE], ga)
    targets.expect(saved >= 0, f"first {SAMPLE} of them, search at 5 s and ga at 60 s: {text} (target 0%)")

    for n in (20, 60):
        easy = opt.generate("cyclic-easy", seed=SUITE_SEED, params={"demanders": n, "periods": 100})
        saved, text = saving(*total_stock(easy, ("search", 5), ("ga", 5)))
        targets.expect(saved >= 0.8, f"easy d{n}s{n}t100 at 5 s: {text} (target 80%)")

    for n, periods in ((600, 100), (60, 1000), (600, 1000)):
        size = {"demanders": n, "suppliers": n, "periods": periods, "hard": True}
        (large,) = opt.generate("cyclic", seed=SUITE_SEED, params=size)
        for method in ("auto", "ga"):
            run = in_fresh_process(large, method, 5)
            text = f"{large.name}, {method}: {run['objective']:g} in {run['seconds']:.1f} s and {run['MB']:.0f} MB"
            targets.expect(run["MB"] < 1000, f"{text} (target 1 GB)")
    targets.exit()


if __name__ == "__main__":
    main()

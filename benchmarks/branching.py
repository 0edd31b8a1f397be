"""The speed of cyclic's `branch`, and what a second thread adds. Takes about a minute.

Usage: python benchmarks/branching.py
"""

import time

import numpy as np
from measuring import Targets

import opt
from heuristics.base import Task
from heuristics.cyclic.branch.bounding import Branching, BranchParams

CASES = "d06s06t030-hard-0", "d06s06t030-hard-1", "d06s06t030-hard-4", "d06s06t030-hard-9"


def proof(case: opt.Instance, start: opt.Solution, threads: int) -> tuple[float, int]:
    """Its seconds, and the periods that it opened."""
    search = Branching(Task(case, BranchParams(threads=threads), np.random.default_rng(1), start))
    began = time.perf_counter()
    search.advance(10**12, 10**12)
    return time.perf_counter() - began, sum(tree.walk.periods_opened for tree in search.trees)


def main() -> None:
    runs = []
    for case in (case for case in opt.generate("cyclic-hard") if case.name in CASES):
        start = opt.solve(case, "search", max_evaluations=5_000_000).solution
        runs.append([proof(case, start, threads) for threads in (1, 2)])
        print(case.name, *(f"{periods:,} periods in {seconds:.2f} s" for seconds, periods in runs[-1]), sep="   ")
    (alone, periods), (together, _) = np.sum(runs, axis=0)
    targets = Targets()
    targets.expect(periods / alone >= 1e7, f"{periods / alone / 1e6:.1f} million periods a second (target 10)")
    targets.expect(together < alone, f"two threads prove {alone / together:.2f} times as fast as one")
    targets.exit()


if __name__ == "__main__":
    main()

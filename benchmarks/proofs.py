"""Our own bounds against exhaustive search and the MILPs, on many more seeded cases than the tests take.

It stops at the first bound that passes an optimum. Nothing here depends on the clock. Takes about ten minutes.

Usage: python benchmarks/proofs.py [cyclic] [cyclic-milp] [freight] [freight-tree] [--first 0] [--count 1000]
"""

import argparse
from collections import Counter

import opt
from tests.problems.cyclic import proofs as cyclic
from tests.problems.freight import proofs as freight


def features(case: opt.CyclicInstance, optimum: float, threads: int) -> dict[str, bool]:
    """Prove the optimum with `branch`, and say what the case covers."""
    plan = cyclic.assert_branch_proves(case, optimum, threads)
    demanders = [(d.max_interval, d.quantity) for d in case.demanders]
    suppliers = [(s.min_interval, s.capacity) for s in case.suppliers]
    intervals, batches = zip(*demanders, *suppliers, strict=True)
    slots = (sum(map(bool, row)) for row in plan.supply)
    return {
        "positive optimum": optimum > 0,
        "total": not case.peak_weight,
        "peak": not case.total_weight,
        "mixed": bool(case.total_weight and case.peak_weight),
        "extra demand": case.extra_demand,
        "lost slots": any(used < s.most_batches(case.periods) for s, used in zip(case.suppliers, slots, strict=True)),
        "identical processes": any(len(set(side)) < len(side) for side in (demanders, suppliers)),
        "interval 1": 1 in intervals,
        "interval T": case.periods in intervals,
        "large batches": max(batches) > 100_000,
        "threads": threads > 1,
    }


def against_enumeration(seed: int) -> dict[str, bool]:
    case = cyclic.small(seed)
    return features(case, cyclic.enumerated(case), 3 if seed % 11 == 0 else 1)


def against_the_milp(seed: int) -> dict[str, bool]:
    case = cyclic.drawn_case(seed, 18, 4)
    exact = opt.solve(case, "highs", time_limit=60)
    if exact.status != "optimal":
        return {"left out, unproved": True}
    own = opt.solve(case, "branch", max_evaluations=10**12, start=exact)
    assert exact.objective * (1 - 1e-6) <= own.objective <= exact.objective  # the MILP's proof has that tolerance
    return features(case, own.objective, 1)


def blocks(seed: int) -> dict[str, bool]:
    case = freight.small(seed)
    extra, share = freight.assert_blocks_bound(case, seed)
    return {
        "extra containers": extra > 0,
        "two or more extra": extra > 1,
        "whole units": case.whole_units,
        "rates vary": isinstance(case.container_cost, tuple),
        "within 1% of the optimum": share > 0.99,
        "equal to it": share > 1 - 1e-5,
    }


def tree(seed: int) -> dict[str, bool]:
    extra, solver = freight.assert_tree_proves(case := freight.small(seed), seed)
    return {"extra containers": extra > 0, "whole units": case.whole_units, "under a cutoff": solver == "scip"}


def main() -> None:
    checks = {"cyclic": against_enumeration, "cyclic-milp": against_the_milp, "freight": blocks, "freight-tree": tree}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(checks))
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=1000)
    given = parser.parse_args()
    for part in given.parts:
        covered: Counter[str] = Counter()
        for done, seed in enumerate(range(given.first, given.first + given.count), 1):
            try:
                covered.update(name for name, has in checks[part](seed).items() if has)
            except AssertionError as failure:
                failure.add_note(f"in {part}, with the seed {seed}")
                raise
            if done % 100 == 0 or done == given.count:
                print(f"{part}: {done} cases agree. Of these: {dict(covered)}", flush=True)


if __name__ == "__main__":
    main()

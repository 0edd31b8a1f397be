"""Prove the registry's bounds from SCIP again with another solver, the smallest instances first.

A bound is confirmed if the solver proves as much, and refuted if it finds a solution below it.

Usage: python benchmarks/reproving.py SOLVER [SECONDS [COUNT]]    10 s for each of them all, unless these say otherwise
"""

import sys
from collections import Counter

from measuring import Targets
from update_registry import sources_in

import opt
from opt.core.lookup import PROBLEMS
from opt.library import registry

SAME = 1e-6  # relative
FEWEST = 30


def outcome_of(result: opt.Result, bound: float) -> str:
    if result.objective is not None and result.objective < bound * (1 - SAME):
        return "refuted"
    return "confirmed" if result.bound is not None and result.bound >= bound * (1 - SAME) else "undecided"


def main() -> None:
    solver, *rest = sys.argv[1:]
    seconds, count = float(rest[0]) if rest else 10, int(rest[1]) if rest[1:] else None
    sources = sources_in(PROBLEMS["freight"].extras.folder / registry.VALUES)
    cases = [case for suite in ("freight-small", "freight-large") for case in opt.generate(suite)]
    cases = [case for case in cases if sources.get(registry.key_of(case)) == "scip"]
    cases.sort(key=lambda case: len(case.products) * case.periods**2)
    outcomes, targets = Counter(), Targets()
    for case in cases[:count]:
        result = opt.solve(case, time_limit=seconds, params={"solver": solver})
        outcomes[outcome := outcome_of(result, bound := registry.known(case).bound)] += 1
        print(case.name, bound, outcome, result, flush=True)
    targets.expect(not outcomes["refuted"], f"{outcomes['refuted']} of {outcomes.total()} bounds are refuted")
    targets.expect(outcomes["confirmed"] >= FEWEST, f"{outcomes['confirmed']} are confirmed (target {FEWEST})")
    targets.exit()


if __name__ == "__main__":
    main()

"""Every solver on many more seeded models than the tests take, against enumeration in exact arithmetic.

It lists each false number, and fails if there is one. Nothing here depends on the clock.

Usage: python benchmarks/conformance.py [METHOD]... [--first 0] [--count 1000] [--special]
"""

import argparse
from collections import Counter

import opt
from tests.conformance import cases, special


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("methods", nargs="*", default=[*cases.SOLVERS, "auto"])
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--special", action="store_true", help="the kinds beyond a MILP")
    given = parser.parse_args()
    counts: dict[str, Counter[str]] = {name: Counter() for name in given.methods if not cases.why_missing(name)}
    for seed in range(given.first, given.first + given.count):
        case, optimum = (special if given.special else cases).drawn(seed)
        for method, count in counts.items():
            params = {k: v for k, v in cases.settings_for(seed).items() if k == "gap" or method in cases.SOLVERS}
            try:
                result = opt.solve(case, method, time_limit=30, seed=seed, params=params)
            except opt.InputError:
                count["refused"] += 1
                continue
            fault = next(cases.false_numbers(case, optimum, result), None)
            is_short = (
                result.status in ("feasible", "no_solution") and "gap" not in params and cases.can_prove(method, case)
            )
            count["FALSE" if fault else "unproved" if is_short else result.status] += 1
            if fault or is_short:
                print(f"{case.name}, {method}: {f'FALSE: {fault}' if fault else result.message}", flush=True)
    for method, count in counts.items():
        print(f"{method}: {dict(sorted(count.items()))}")
    raise SystemExit(any(count["FALSE"] for count in counts.values()))


if __name__ == "__main__":
    main()

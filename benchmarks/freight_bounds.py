"""`auto` beside `highs` on `freight-large` with 24 periods and 6 or 10 products: the gap that each leaves, in cost.

All 72 instances take 72 minutes. It is a study in FOLDER, so it can be stopped and resumed, and `update_registry.py`
can take it in. The figures printed are those of the instances that both methods have finished.

Usage: python benchmarks/freight_bounds.py FOLDER [--count 72] [--seconds 30]
"""

import argparse
from pathlib import Path

from measuring import Targets, trials_in

import opt

STRIDE = 29  # shares no factor with 72, so that any first few instances are spread over the design


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, default=72, help="instances to run; 0 only prints the figures")
    parser.add_argument("--seconds", type=float, default=30)
    given = parser.parse_args()
    suite = [case for case in opt.generate("freight-large", params={"periods": 24}) if len(case.products) > 3]
    if chosen := [suite[k * STRIDE % len(suite)] for k in range(given.count)]:
        opt.compare(chosen, ["auto", "highs"], time_limit=given.seconds, workers=1, output=given.folder / "beside")

    trials = trials_in(given.folder, "beside").assign(gap=lambda trials: trials["objective"] - trials["bound"])
    table = trials.pivot_table(["objective", "bound", "gap"], "instance", "method").dropna()
    print(table.round().to_string())
    targets, (auto, highs) = Targets(), table["gap"][["auto", "highs"]].sum()
    text = f"on {len(table)} instances auto leaves {auto:.0f} and highs {highs:.0f}: {auto / highs:.0%} (target 50%)"
    targets.expect(auto <= highs / 2, text)
    targets.exit()


if __name__ == "__main__":
    main()

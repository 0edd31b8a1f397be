"""How long a tiny solve takes from the shell, beside an installation of release 8da5c61.

Usage: python benchmarks/startup.py OTHER/bin/lotbench
"""

import statistics
import subprocess
import sys
import time
from pathlib import Path

from measuring import Targets

ROUNDS = 7
SHARE = 2 / 3


def seconds(command: Path, method: str) -> float:
    began = time.perf_counter()
    words = [command, "solve", "freight/wagner-whitin", "--method", method, "--time-limit", "0.05"]
    subprocess.run(words, check=False, capture_output=True)
    return time.perf_counter() - began


def main() -> None:
    commands, targets = (Path(sys.executable).with_name("lotbench"), Path(sys.argv[1])), Targets()
    for method in ("search", "highs"):
        _warming, *rounds = ([seconds(command, method) for command in commands] for _ in range(ROUNDS + 1))
        ours, theirs = map(statistics.median, zip(*rounds, strict=True))
        targets.expect(ours <= SHARE * theirs, f"{method}: {ours:.2f} s against {theirs:.2f} s ({ours / theirs:.0%})")
    targets.exit()


if __name__ == "__main__":
    main()

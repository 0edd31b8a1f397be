"""How long a tiny solve takes from the shell, beside another installation of lotbench.

Usage: python benchmarks/startup.py OTHER/bin/lotbench
"""

import statistics
import subprocess
import sys
import time
from pathlib import Path

ROUNDS = 7
SHARE = 2 / 3


def seconds(command: Path, method: str) -> float:
    began = time.perf_counter()
    words = [command, "solve", "freight/wagner-whitin", "--method", method, "--time-limit", "0.05"]
    subprocess.run(words, check=False, capture_output=True)
    return time.perf_counter() - began


def main() -> None:
    commands, is_met = (Path(sys.executable).with_name("lotbench"), Path(sys.argv[1])), True
    for method in ("search", "highs"):
        _warming, *rounds = ([seconds(command, method) for command in commands] for _ in range(ROUNDS + 1))
        ours, theirs = map(statistics.median, zip(*rounds, strict=True))
        print(f"{method}: {ours:.2f} s against {theirs:.2f} s, which is {ours / theirs:.0%}")
        is_met &= ours <= SHARE * theirs
    sys.exit(not is_met)


if __name__ == "__main__":
    main()

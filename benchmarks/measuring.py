"""What the benchmarks share. Run them one at a time on an idle machine: every run is in turn, on one core."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import opt

# Linux counts the peak of the process and of its solver apart, so they are added. ru_maxrss is in KiB.
_MEASURED = """
import atexit, json, resource, sys
peak = lambda who: resource.getrusage(who).ru_maxrss / 1024
memory = lambda: {"MiB": peak(resource.RUSAGE_SELF) + peak(resource.RUSAGE_CHILDREN)}
atexit.register(lambda: print(json.dumps(figures | memory())))
import opt
result = opt.solve(sys.argv[1], sys.argv[2], time_limit=float(sys.argv[3]), params=json.loads(sys.argv[4]))
figures = {name: getattr(result, name) for name in ("status", "objective", "bound", "gap", "seconds", "message")}
"""


def in_fresh_process(instance: opt.Instance, method: str, seconds: float, **params: object) -> dict:
    """A result's figures, and the peak memory in MiB."""
    with tempfile.TemporaryDirectory() as folder:
        opt.save(instance, path := Path(folder, "instance.json"))
        command = [sys.executable, "-c", _MEASURED, str(path), method, str(seconds), json.dumps(params)]
        return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


class Targets:
    """Prints each target beside its figure, and gives the exit status."""

    def __init__(self) -> None:
        self.missed = 0

    def expect(self, met: bool, text: str) -> None:
        self.missed += not met
        print(f"{'met   ' if met else 'MISSED'} {text}", flush=True)

    def exit(self) -> None:
        sys.exit(1 if self.missed else 0)

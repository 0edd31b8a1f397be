"""What the benchmarks share. Run them one at a time on an idle machine: every run is in turn, on one core."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

import opt
from opt.study.contents import read_contents


def in_fresh_process(instance: opt.Instance, method: str, seconds: float, **params: object) -> dict:
    """The result of `lotbench solve`, with "MB": the peak resident memory of the command and its solver together."""
    with tempfile.TemporaryDirectory() as folder, Path(folder, "result.json").open("w+") as output:
        opt.save(instance, path := Path(folder, "instance.json"))
        flags = [f"--method={method}", f"--time-limit={seconds}", *(f"--param={k}={v}" for k, v in params.items())]
        command = [Path(sys.executable).with_name("lotbench"), "solve", path, "--json", *flags]
        process, peak = psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL), 0
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            time.sleep(0.02)
        output.seek(0)
        return json.load(output) | {"MB": peak / 1e6}


def trials_in(folder: Path, *parts: str) -> pd.DataFrame:
    """The finished trials of those studies in `folder` that have been begun."""
    found = [read_contents(folder / part).trials for part in parts if (folder / part / "study.sqlite").exists()]
    columns = ["instance", "method", "status", "objective", "bound", "gap"]
    return pd.concat(found, ignore_index=True) if found else pd.DataFrame(columns=columns)


class Targets:
    """Prints each target beside its figure, and gives the exit status."""

    def __init__(self) -> None:
        self.missed = 0

    def expect(self, met: bool, text: str) -> None:
        self.missed += not met
        print(f"{'met   ' if met else 'MISSED'} {text}", flush=True)

    def exit(self) -> None:
        sys.exit(1 if self.missed else 0)

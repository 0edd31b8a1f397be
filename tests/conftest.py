import gc
import json
import os
import subprocess
import sys
from contextlib import ExitStack, nullcontext
from pathlib import Path

import pytest

from tests.forking import CAN_FORK, Forked, run_forked
from tests.in_process import in_process, run_here
from tests.processes import IS_WINDOWS, LOTBENCH, wait_until

# Ciw installs a package called `tests`, which a study's worker would find before this one.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, (str(Path(__file__).parents[1]), os.getenv("PYTHONPATH"))))

# The collector would search all that numba, Pyomo and pandas hold, again and again.
gc.set_threshold(200_000, 20, 1000)

DASK = sys.executable, "-m", "dask"
LOOPBACK = "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"


@pytest.fixture(autouse=True)
def runner(request):
    """Run a study's trials in the test's own process, unless it is marked `processes` or `installed`."""
    with nullcontext() if _needs_processes(request) else in_process():
        yield


def _needs_processes(request):
    return any(request.node.get_closest_marker(name) for name in ("processes", "installed"))


@pytest.fixture
def lotbench(tmp_path, request):
    """Run the command in an empty folder. With `installed`, that one call has a new interpreter."""

    def run(*arguments, installed=False):
        may_fork = CAN_FORK and not (installed or request.node.get_closest_marker("installed"))
        command = [LOTBENCH, *map(str, arguments)]
        if not (installed or _needs_processes(request)):
            done = run_here(command, tmp_path)
        elif may_fork:
            done = run_forked(command, tmp_path, seconds=300)
        else:
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers, all bound to 127.0.0.1."""
    from distributed import Client

    with ExitStack() as stack:

        def start(*arguments):
            if CAN_FORK:
                process = Forked("dask.cli:run_cli", ["dask", *arguments, *LOOPBACK], "/")
            else:
                process = subprocess.Popen([*DASK, *arguments, *LOOPBACK], cwd="/", stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        file = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        options = "--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path)
        workers = [start("worker", address, *options) for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, scheduler, workers
        if IS_WINDOWS and scheduler.poll() is None:  # see `kills_dask`
            Client(address, set_as_default=False).shutdown()
            wait_until(lambda: all(process.poll() is not None for process in (scheduler, *workers)))

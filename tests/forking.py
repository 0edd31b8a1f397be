"""Processes that are forks of one that has imported the libraries and lotbench. That saves seconds of each start.

Forks share their seed for hashing and their import path, so a test in which those matter is marked `installed`.
"""

import atexit
import multiprocessing
import os
import pkgutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

CAN_FORK = sys.platform == "linux"
IMPORT_PATH = list(sys.path)  # before any test has added to it
PRELOADED = """
    dask.cli distributed.cli.dask_scheduler distributed.cli.dask_worker highspy matplotlib.backends.backend_pdf
    matplotlib.backends.backend_svg matplotlib.figure numba openpyxl pyomo.environ pytest rich.table scipy.optimize
    scipy.stats opt.cli opt.cli.comparing opt.comparing opt.methods.exact opt.methods.portfolio
    opt.problems.freight.entry
"""


class Forked:
    """As much of `subprocess.Popen` as the tests use, with both streams as pipes of text."""

    def __init__(self, main, command, folder):
        """`main` is the "module:function" of the command."""
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(PRELOADED.split())
        readers, writers = zip(context.Pipe(duplex=False), context.Pipe(duplex=False), strict=True)
        given = main, command, folder, writers, dict(os.environ), IMPORT_PATH
        self._process = context.Process(target=_be_the_command, args=given)
        self._process.start()
        self.args, self.pid = command, self._process.pid
        self.stdout, self.stderr = (os.fdopen(os.dup(reader.fileno()), encoding="utf-8") for reader in readers)
        for end in (*readers, *writers):
            end.close()

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            self.kill()
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def communicate(self, timeout=None):
        with ThreadPoolExecutor(2) as threads:
            texts = [threads.submit(stream.read) for stream in (self.stdout, self.stderr)]
            self.wait(timeout)
        return tuple(text.result() for text in texts)

    def send_signal(self, number):
        if self.returncode is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stdout.close()
        self.stderr.close()
        self.wait()


def run_forked(command, folder, seconds):
    with Forked("opt.cli:main", command, folder) as process:
        printed = process.communicate(seconds)
    return subprocess.CompletedProcess(command, process.returncode, *printed)


def _be_the_command(main, command, folder, writers, environment, import_path):
    for descriptor, writer in enumerate(writers, start=1):
        os.dup2(writer.fileno(), descriptor)
        writer.close()
    sys.stdout, sys.stderr = (os.fdopen(number, "w", 1, "utf-8", closefd=False) for number in (1, 2))
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.argv, sys.path[:] = command, import_path
    try:
        pkgutil.resolve_name(main)()
    finally:
        atexit._run_exitfuncs()  # which a fork would skip

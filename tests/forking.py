"""The `lotbench` command, in a fork of a process that has imported the libraries. That saves a second of each call.

None of lotbench's own modules is imported ahead, so a command still fails if it forgets one. Forks share their
variables and their seed for hashing, so a test in which those matter is marked `installed`.
"""

import atexit
import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

CAN_FORK = sys.platform == "linux"
IMPORT_PATH = list(sys.path)  # before any test has added to it
LIBRARIES = """
    filelock highspy jinja2 matplotlib.backends.backend_pdf matplotlib.backends.backend_svg matplotlib.figure numba
    openpyxl pandas psutil pydantic.main pyomo.environ pytest rich.table scipy.optimize scipy.stats typer
"""


def run_forked(command, folder, seconds):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(LIBRARIES.split())
    with tempfile.TemporaryDirectory() as scratch:
        streams = Path(scratch, "out"), Path(scratch, "errors")
        (process := context.Process(target=_be_the_command, args=(command, folder, streams, IMPORT_PATH))).start()
        process.join(seconds)
        if process.exitcode is None:
            process.kill()
            raise subprocess.TimeoutExpired(command, seconds)
        return subprocess.CompletedProcess(command, process.exitcode, *(stream.read_text() for stream in streams))


def _be_the_command(command, folder, streams, import_path):
    for descriptor, stream in enumerate(streams, start=1):
        os.dup2(os.open(stream, os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
    os.chdir(folder)
    sys.argv, sys.path[:] = command, import_path
    from opt.cli import main

    try:
        main()
    finally:
        atexit._run_exitfuncs()  # which a fork would skip

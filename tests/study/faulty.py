"""Methods that misbehave, each in its own way. They leave the ids of their processes in the folder `notes`."""

import ctypes
import os
import re
import subprocess
import sys
import time
from pathlib import Path


def good(instance, run):
    run.params.get("notes")  # or there is a warning that it was never read
    return {"orders": [product.demand for product in instance.products]}


def pinned(instance, run):
    import numba

    return good(instance, run) if numba.get_num_threads() == int(os.environ["OPENBLAS_NUM_THREADS"]) == 1 else None


def slow(instance, run):
    time.sleep(0.3)
    return good(instance, run)


def leaves_a_child(instance, run):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"], start_new_session=True)
    for pid in (child.pid, os.getpid()):
        Path(run.params["notes"], str(pid)).touch()
    return good(instance, run)


def hangs(instance, run):
    """It holds the GIL, so no thread of its process can help."""
    if not Path(run.params["notes"], "go-on").exists():
        leaves_a_child(instance, run)
        re.match("(a+)+$", "a" * 99 + "b")
    return good(instance, run)


def reports_and_hangs(instance, run):
    run.report(good(instance, run))
    hangs(instance, run)


def late(instance, run):
    time.sleep(run.time_left() + 0.3)
    run.report(good(instance, run))
    time.sleep(600)


def segfaults(instance, run):
    print("my last words")
    ctypes.string_at(0)


def caches(instance, run):
    globals()["kept"] = b"x" * 400_000_000
    return good(instance, run)


def borrows(instance, run):
    return b"x" * 400_000_000 and good(instance, run)


def exits(instance, run):
    leaves_a_child(instance, run)
    os._exit(3)


def raises(instance, run):
    return {}["nothing"]


def hoards(instance, run):
    hoard = b"x" * (3_200_000_000 if sys.platform == "win32" else 900_000_000)  # under Wine its limit is higher
    time.sleep(600)
    return hoard


def cheats(instance, run):
    return {"orders": [[0] * instance.periods]}


BUSY = [sys.executable, "-c", "import time\nwhile time.process_time() < 0.4: pass\ntime.sleep(float(input()))"]


def delegates(instance, run):
    subprocess.run(BUSY, input=b"0")
    return good(instance, run)


def delegates_and_hangs(instance, run):
    subprocess.run(BUSY, input=b"600")


def waits(instance, run):
    """Until it is told to go on, which it is too late to hear if it was suspended past its limit."""
    Path(run.params["notes"], str(os.getpid())).touch()
    while run.time_left():
        if Path(run.params["notes"], "go-on").exists():
            return good(instance, run)
    return None

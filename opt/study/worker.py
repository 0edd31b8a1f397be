"""What a study's worker process does: prepare a method, or run one trial."""

import functools
import os
import pickle
import platform
import sys
import traceback
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, NamedTuple

from opt.child import Reply
from opt.result import Result
from opt.solving import choose_method, execute
from opt.table import problem_of

LIBRARIES = ("lotbench", "highspy", "pulp", "pyomo", "numba", "numpy")


class Job(NamedTuple):
    trial: bytes  # pickled apart, so that a function that cannot be loaded fails its own trial only
    import_path: list[str]  # the caller's, for the modules that a user's function needs
    prepare_only: bool


def work(job: Job, reply: Reply) -> None:
    """Reply with the result, or with the text of what went wrong."""
    sys.path += [folder for folder in job.import_path if folder not in sys.path]
    try:
        trial = pickle.loads(job.trial)
        problem = problem_of(trial.instance)
        choice = choose_method(problem, trial.method, trial.params, trial.settings)
        answer: Result | str = "prepared"
        if job.prepare_only:
            choice.method.prepare(problem, choice.params)
        else:
            answer = execute(trial.instance, choice, trial.settings)
    except Exception:
        answer = traceback.format_exc()
    reply(answer)


def provenance() -> dict[str, Any]:
    return {"finished": datetime.now(UTC).isoformat(timespec="seconds"), **_setting()}


@functools.cache
def _setting() -> dict[str, Any]:
    versions = {"python": platform.python_version()} | {library: version(library) for library in LIBRARIES}
    return {"machine": f"{platform.system()} {platform.machine()}, {cores()} cores", "versions": versions}


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

"""Running the trials that a study's folder still lacks, and storing each as it ends."""

import heapq
import pickle
import sys
import sysconfig
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import cloudpickle

from instances.errors import InputError, shown
from opt.core.result import Result
from opt.methods.custom import Function
from opt.solving.choice import name_of
from opt.study import machine, store
from opt.study.cluster import Cluster
from opt.study.design import Design, Trial
from opt.study.pool import Pool
from opt.study.supervisor import Order
from opt.study.worker import Job
from opt.system.sources import callers_import_path

Announce = Callable[[list[Trial], int], None]  # (the trials to run, how many at a time)
Progress = Callable[[int, int, Trial, Result], None]  # (trials finished, trials in all, the latest and its result)


def run_study(
    design: Design,
    folder: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    announce: Announce | None = None,
    progress: Progress | None = None,
) -> None:
    local = local_workers(design, workers)
    for trial in {trial.label: trial for trial in design.trials}.values():
        if scheduler is not None and callable(trial.method):
            _send_by_value(trial.method)
        _order(trial, design, prepare_only=True)  # refuse what cannot be sent, before anything is stored
    with (
        closing(Pool(min(local, len(design.trials))) if scheduler is None else Cluster(scheduler, workers)) as runner,
        store.writing(folder) as writer,
    ):
        needed = {trial.key: trial for trial in writer.begin(design)}
        if announce:
            announce(list(needed.values()), runner.workers)
        # Compile first, so that no trial shares the machine with a compiler.
        samples = {
            (t.instance.problem, t.method, t.params.get("formulation")): t
            for t in needed.values()
            if isinstance(t.method, str)
        }
        runner.prepare([_order(trial, design, prepare_only=True) for trial in samples.values()])
        orders = (_order(trial, design, prepare_only=False) for trial in needed.values())
        for done, (order, (result, provenance)) in enumerate(runner.run(orders), 1):
            writer.add(needed[order.trial.key], result, provenance)
            if progress:
                progress(done, len(needed), needed[order.trial.key], result)


def local_workers(design: Design, workers: int | None) -> int:
    """By default one a core, or fewer where a method is given several threads."""
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise InputError(f"workers: should be a whole number from 1, not {shown(workers)}")
    threads = max(
        (trial.params.get("threads", 1) for trial in design.trials if isinstance(trial.method, str)), default=1
    )
    return workers or max(1, int(machine.cores() // threads))


def worst_case_seconds(trials: Sequence[Trial], workers: int) -> float:
    """If every trial takes its whole limit and goes to the first free worker. Infinite under evaluations alone."""
    free_at = [0.0] * min(workers, len(trials) or 1)
    for trial in trials:
        heapq.heapreplace(free_at, free_at[0] + trial.settings.seconds)
    return max(free_at)


def _order(trial: Trial, design: Design, prepare_only: bool) -> Order:
    try:
        pickled = cloudpickle.dumps(trial)
    except (pickle.PicklingError, TypeError) as error:
        advice = 'Name it as "file.py:function".'
        raise InputError(f"{trial.label}: cannot be sent to a worker ({error}). {advice}") from None
    outline = replace(trial, method=name_of(trial.method), params={})
    return Order(Job(pickled, callers_import_path(), prepare_only), outline, design.request.memory_limit)


def _send_by_value(function: Function) -> None:
    """Another machine cannot import a module that is not installed."""
    module = sys.modules.get(getattr(function, "__module__", ""))
    file = getattr(module, "__file__", None)
    if module and file and not any(Path(file).is_relative_to(sysconfig.get_path(key)) for key in ("purelib", "stdlib")):
        cloudpickle.register_pickle_by_value(module)

"""Running a study's trials in worker processes, and storing each as it ends."""

import pickle
import queue
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cloudpickle

from instances.errors import InputError, shown
from opt.child import Child, Message
from opt.files import InstanceSource, PathLike
from opt.methods.custom import Function
from opt.result import Result
from opt.study import store
from opt.study.design import Design, Request, Trial, lay_out
from opt.study.report import write_report
from opt.study.worker import Job, cores, provenance, work

if TYPE_CHECKING:
    from pandas import DataFrame

Progress = Callable[[int, int, Trial, Result], None]  # (trials finished, trials in all, the latest and its result)


@dataclass(frozen=True, eq=False)
class Study:
    """A finished study. `table` has a row a trial, with the columns of results.csv."""

    name: str
    table: "DataFrame"


def compare(
    instances: Iterable[InstanceSource],
    methods: Sequence[str | Function | Mapping[str, Any]],
    *,
    time_limit: float | None = None,
    max_evaluations: int | None = None,
    seeds: Iterable[int] = (1,),
    workers: int | None = None,
    output: PathLike | None = None,
) -> Study:
    """Run every method on every instance with every seed, under one budget.

    A method is what `solve` takes, or a dict with `name`, `label` and `params`. Trials run in `workers` processes, by
    default one a core. With `output`, that folder keeps the trials, results.csv and report.html.
    """
    name = Path(output).resolve().name or "study" if output else "study"
    budget = {"time_limit": time_limit, "max_evaluations": max_evaluations}
    request = Request.parse({"name": name, "instances": instances, "methods": methods, "seeds": seeds, **budget})
    design = lay_out(request, Path())
    with tempfile.TemporaryDirectory(prefix="lotbench-") as scratch:
        folder = Path(output or scratch)
        run_study(design, folder, workers)
        contents = store.read_contents(folder)
    if output:
        write_report(contents, folder)
    return Study(name, contents.trials[store.COLUMNS])


def run_study(design: Design, folder: Path, workers: int | None, progress: Progress | None = None) -> None:
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise InputError(f"workers: should be a whole number from 1, not {shown(workers)}")
    with store.opened(folder, create=True) as database, closing(_Pool(workers or cores())) as pool:
        needed = store.enter_design(database, design)
        # Compile first, so that no trial shares the machine with a compiler.
        samples = {(trial.instance.problem, trial.label): trial for trial in needed}
        for _ in pool.answers(samples.values(), prepare_only=True):
            pass
        for done, (trial, answer) in enumerate(pool.answers(needed, prepare_only=False), 1):
            if not isinstance(answer, Result):
                name = trial.method if isinstance(trial.method, str) else trial.label
                answer = Result(status="error", method=name, seed=trial.settings.seed, message=answer)
            store.enter_result(database, trial, answer.to_dict(), provenance() | {"workers": pool.size})
            if progress:
                progress(done, len(needed), trial, answer)


class _Pool:
    """Workers start when first needed, stay warm between trials, and are replaced if they crash."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.inbox: queue.Queue[Message] = queue.Queue()
        self.workers: dict[Child, Trial | None] = {}

    def answers(self, trials: Iterable[Trial], prepare_only: bool) -> Iterator[tuple[Trial, Result | str]]:
        for trial in trials:
            while sum(map(bool, self.workers.values())) == self.size:
                yield from self._next_answer()
            job = Job(_pickled(trial), sys.path, prepare_only)
            worker = next((w for w, busy in self.workers.items() if not busy), None) or Child(work, self.inbox)
            self.workers[worker] = trial
            worker.send(job)
        while any(self.workers.values()):
            yield from self._next_answer()

    def close(self) -> None:
        for worker in self.workers:
            worker.kill()

    def _next_answer(self) -> Iterator[tuple[Trial, Result | str]]:
        worker, answer = self.inbox.get()
        trial, self.workers[worker] = self.workers[worker], None
        if answer is None:
            del self.workers[worker]
            answer = f"The worker process crashed (exit status {worker.kill()})."
        if trial:
            yield trial, answer


def _pickled(trial: Trial) -> bytes:
    try:
        return cloudpickle.dumps(trial)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f'{trial.label}: cannot be sent to a worker ({error}). Name it as "file.py:function".'
        ) from None

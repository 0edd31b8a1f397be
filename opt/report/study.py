"""A study from Python: running it, and its results as a table."""

import logging
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pandas import DataFrame

from opt.files.documents import InstanceSource, PathLike
from opt.methods.custom import Function
from opt.report.comparison import comparisons, trial_table
from opt.report.writing import write_report
from opt.study import store
from opt.study.design import lay_out
from opt.study.request import Request
from opt.study.running import run_study

log = logging.getLogger("lotbench")


@dataclass(frozen=True, eq=False)
class Study:
    """A finished study. `table` has a row a trial, with the columns of results.csv."""

    name: str
    table: DataFrame


def compare(
    instances: Iterable[InstanceSource],
    methods: Sequence[str | Function | Mapping[str, Any]],
    *,
    time_limit: float | None = None,
    max_evaluations: int | None = None,
    seeds: Iterable[int] = (1,),
    workers: int | None = None,
    output: PathLike | None = None,
    grid: Mapping[str, Sequence[object]] | None = None,
    memory_limit: float | None = None,
    scheduler: str | None = None,
    known: PathLike | None = None,
) -> Study:
    """Run every method on every instance with every seed, under one budget.

    Instances and methods are what `solve` takes, or dicts with the fields of a study file's entries. `grid` gives
    values for instance fields. Trials run in `workers` processes, by default one a core, or on the Dask `scheduler`,
    each within `memory_limit` MB. With `output`, that folder keeps the trials and the report, and a second call does
    only what is new. `known` is a .solu file of published values.
    """
    name = Path(output).resolve().name or "study" if output else "study"
    limits = {"time_limit": time_limit, "max_evaluations": max_evaluations, "memory_limit": memory_limit}
    asked: dict[str, Any] = {
        "name": name,
        "instances": instances,
        "methods": methods,
        "seeds": seeds,
        "grid": grid or {},
    }
    asked["known"] = known and str(known)
    design = lay_out(Request.parse(asked | limits), Path())
    with tempfile.TemporaryDirectory(prefix="lotbench-") as scratch:
        folder = Path(output or scratch)
        run_study(design, folder, workers, scheduler)
        contents = store.read_contents(folder)
        compared = comparisons(contents)
    for comparison in compared:
        for line in comparison.outdated:
            log.warning("%s: %s", comparison.problem, line)
    if output:
        write_report(contents, compared)
    return Study(name, trial_table(contents, compared))

"""`lotbench study`."""

import math
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

from instances.errors import InputError
from opt.cli.options import PluginOption, ProblemOption, ReadOption, SetOption, TimeLimitOption, assignments, reading
from opt.system.disk import whole_folder
from opt.system.foreign import printing_to_stderr

if TYPE_CHECKING:
    from opt.core.result import Result
    from opt.study.design import Trial

UNITS = (86_400, "days"), (3600, "h"), (60, "min")
WROTE = "Wrote {}, which explains the columns, with results.csv and tables beside it."

FolderArgument = Annotated[Path, Argument(metavar="DIR", help="A study's folder.")]
FiguresOption = Annotated[bool, Option(help="Drawing them takes most of a report's time.")]
WorkersOption = Annotated[int | None, Option(metavar="N", help="Trials at a time.  [default: one a core]")]
SchedulerOption = Annotated[str | None, Option(metavar="ADDRESS", help="Run the trials on this Dask scheduler.")]
BriefOption = Annotated[bool, Option("--brief", help="Print only each problem's outcome, and any warnings.")]

app = Typer(help="Compare methods over many instances and seeds.", no_args_is_help=True)


@app.command()
def run(
    source: Annotated[str, Argument(metavar="STUDY", help="A TOML file, or a name from `lotbench list studies`.")],
    output: Annotated[Path | None, Option(metavar="DIR", help="The study's folder.  [default: results/NAME]")] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    time_limit: TimeLimitOption = None,
    memory_limit: Annotated[float | None, Option(metavar="MB", help="For one trial.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Validate, say how long it can take, and stop.")] = False,
    figures: FiguresOption = True,
    brief: BriefOption = False,
    problem: ProblemOption = None,
    overrides: SetOption = None,
    read: ReadOption = None,
    plugins: PluginOption = None,
) -> None:
    """Run the trials that the folder does not hold yet, and report."""
    from opt.study import running, store
    from opt.study.design import read_design

    limits = {"time_limit": time_limit, "memory_limit": memory_limit}
    changes = {name: limit for name, limit in limits.items() if limit is not None}
    design = read_design(source, changes, problem=problem, overrides=assignments(overrides), read=reading(read))
    folder = output or default_folder(design.request.name)

    def announce(needed: list["Trial"], at_a_time: int) -> None:
        text = f"Study {design.request.name}: {len(design.trials):,} trial" + "s" * (len(design.trials) != 1)
        text += f", of which {len(needed):,} remain" * (len(needed) < len(design.trials))
        if needed:
            text += f". With {at_a_time} at a time, {_duration(running.worst_case_seconds(needed, at_a_time))}"
        say(f"{text}.", *([] if brief else design.skipped))

    if dry_run:
        announce(store.lacking(folder, design), running.local_workers(design, workers))
        return
    with resumable(folder):
        shown = (_show_count, None) if brief else (_show_trial, _show_describing)
        running.run_study(design, folder, workers, scheduler, announce, *shown)
    report(folder, figures=figures, brief=brief)


@app.command()
def report(
    folder: FolderArgument,
    shift: Annotated[float | None, Option(metavar="S", help="Seconds by which geometric means are shifted.")] = None,
    at: Annotated[float | None, Option(metavar="SECONDS", help="Score every trial as it stood then.")] = None,
    methods: Annotated[str | None, Option(metavar="A,B", help="Only these labels, or patterns.")] = None,
    instances: Annotated[str | None, Option(metavar="PATTERN", help="Only those whose name or group matches.")] = None,
    group_by: Annotated[str | None, Option(metavar="FEATURE,...", help="Features or generators' parameters.")] = None,
    control: Annotated[str | None, Option(metavar="LABEL", help="Test only this method against the others.")] = None,
    target: Annotated[float, Option(metavar="PERCENT", help="From the reference, for the time to a target.")] = 1.0,
    output: Annotated[Path | None, Option(metavar="DIR", help="For the report.  [default: the study's]")] = None,
    figures: FiguresOption = True,
    brief: BriefOption = False,
    plugins: PluginOption = None,
) -> None:
    """Print the comparison, and write the report from the stored trials, however few have finished."""
    from opt.cli.comparing import show_report
    from opt.report.comparison import comparisons
    from opt.report.steering import Steering
    from opt.report.writing import write_report
    from opt.study.contents import read_contents

    for flag, seconds in (("--shift", shift), ("--at", at)):
        if seconds is not None and not 0 < seconds < math.inf:
            raise InputError(f"{flag}: should be above 0, not {seconds:g}")
    if not 0 <= target < math.inf:
        raise InputError(f"--target: should be 0 or more, not {target:g}")
    contents = read_contents(folder)
    if at and at > (longest := contents.trials["time_limit"].fillna(math.inf).max()):
        raise InputError(f"--at: should be at most the study's limit of {longest:g} s, not {at:g}")
    features = () if group_by is None else tuple(map(str.strip, group_by.split(",")))
    with printing_to_stderr():  # a user's checker may print
        compared = comparisons(contents, shift, at, steering=Steering(methods, instances, features, control, target))
    with whole_folder(output or folder) as draft:
        write_report(contents, compared, figures, draft)
    show_report(contents, compared, brief)
    print(WROTE.format((output or folder) / "report.html"))


def default_folder(name: str) -> Path:
    return Path("results", re.sub(r"^\.|[/\\]", "_", name))  # a name is not a path


@contextmanager
def resumable(folder: Path) -> Iterator[None]:
    from opt.study.cluster import ClusterError
    from opt.study.store import StoreError

    try:
        yield
    except (KeyboardInterrupt, StoreError, ClusterError) as stop:
        say(f"\n{str(stop) or 'Interrupted.'} Finished trials are kept in {folder}, and the same command goes on.")
        raise Exit(1) from None


def _duration(seconds: float) -> str:
    if seconds == math.inf:
        return "and no time limit to bound how long they take"
    size, unit = next((pair for pair in UNITS if seconds >= 2 * pair[0]), (1, "s"))
    return f"their limits come to at most {seconds / size:.3g} {unit}, after any compiling"


def _show_trial(done: int, total: int, trial: "Trial", result: "Result") -> None:
    outcome = result.status if result.objective is None else f"{result.status} {result.objective:.10g}"
    say(f"[{done}/{total}] {trial.instance.name}, {trial.label}, seed {result.seed}: {outcome}")
    if result.status in ("error", "invalid"):
        say(result.message.partition("\n")[0])


def _show_count(done: int, total: int, trial: "Trial", result: "Result") -> None:
    """One line that is written over on a terminal, and otherwise only the faults."""
    if result.status in ("error", "invalid"):
        _show_trial(done, total, trial, result)
    elif sys.stderr.isatty():
        print(f"[{done}/{total}]", end="\r", file=sys.stderr, flush=True)


def _show_describing(count: int) -> None:
    say(f"Measuring the size and LP bound of {count:,} model{'s' * (count != 1)}, off the trials' clock.")


def say(*lines: str) -> None:
    print(*lines, sep="\n", file=sys.stderr)

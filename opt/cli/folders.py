"""The commands of `lotbench study` that work on finished folders."""

from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from instances.errors import InputError, choose
from opt.cli.options import PluginOption
from opt.cli.study import FiguresOption, FolderArgument, report
from opt.system.foreign import printing_to_stderr

MOST_LINES = 100


def verify(folder: FolderArgument, plugins: PluginOption = None) -> None:
    """Score every stored solution again, and test bounds and statuses. Exit with 1 unless all is confirmed."""
    from opt.report import verifying

    with printing_to_stderr():  # a user's checker may print
        summary, faults, doubts = verifying.verify(folder)
    print(summary, *(f"WRONG: {line}" for line in faults[:MOST_LINES]), sep="\n")
    if len(faults) > MOST_LINES:
        print(f"and {len(faults) - MOST_LINES:,} more")
    for line in doubts:
        print(f"NOT CONFIRMED: {line}")
    print("The study is not confirmed." if faults or doubts else "Every stored result is confirmed.")
    raise Exit(1 if faults or doubts else 0)


def merge(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Studies' folders, which are left as they are.")],
    output: Annotated[Path, Option(metavar="DIR", help="A new folder.")],
    figures: FiguresOption = True,
    plugins: PluginOption = None,
) -> None:
    """Join studies into one, say if their machines or limits differ, and report."""
    from opt.study import merging, store

    try:
        merging.merge(folders, output)
    except store.StoreError as error:
        raise InputError(str(error)) from None
    report(output, figures=figures)


def select(
    folder: FolderArgument,
    count: Annotated[int, Option(metavar="N", help="How many instances.")],
    output: Annotated[Path, Option(metavar="DIR", help="A new folder.")],
    by: Annotated[str, Option(metavar="hardest|divisive|diverse", help="What to choose by.")] = "hardest",
    plugins: PluginOption = None,
) -> None:
    """Cut a study's instances down to a benchmark set, with its best solutions and bounds."""
    from opt.cli.comparing import show_warnings
    from opt.cli.display import show_table
    from opt.core.tables import Table, rounded
    from opt.report import benchmark
    from opt.report.comparison import comparisons
    from opt.study.contents import read_contents

    choose("--by order", by, benchmark.ORDERS)
    benchmark.require_empty(output)
    with printing_to_stderr():  # a user's checker may print
        compared = comparisons(read_contents(folder))
    picks = benchmark.select(compared, count, by)
    table = benchmark.write_benchmark(picks, output)
    shown = 4 + len(picks[0].measures)
    rows = [[*row[:4], *(rounded(value) for value in row[4:shown])] for row in table.rows[:MOST_LINES]]
    show_table(Table([name.replace("_", " ").capitalize() for name in table.header[:shown]], rows), labels=2)
    for comparison in compared:
        show_warnings(comparison)
    print(f"Wrote the instances to {output}, with their solutions, {benchmark.VALUES} and {benchmark.TABLE}.")


def import_(
    folder: FolderArgument,
    results: Annotated[Path, Argument(metavar="RESULTS.csv", help="instance, method, and objective or solution.")],
    figures: FiguresOption = True,
    plugins: PluginOption = None,
) -> None:
    """Add another program's results, and report. A row without a solution file is marked as unchecked."""
    from opt.study import importing, store
    from opt.study.contents import IMPORTED, UNCHECKED

    try:
        with printing_to_stderr():
            imported = importing.import_results(folder, results)
    except store.StoreError as error:
        raise InputError(str(error)) from None
    report(folder, figures=figures)
    counts = Counter("refused" if result.status == "invalid" else entry.origin for entry, result in imported)
    kinds = {IMPORTED: "checked", "refused": "invalid", UNCHECKED: "unchecked"}
    print(f"Rows imported: {', '.join(f'{counts[kind]:,} {word}' for kind, word in kinds.items() if counts[kind])}.")

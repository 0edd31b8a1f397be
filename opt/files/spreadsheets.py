"""Instances and plans in workbooks and CSV files."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from instances.base import Instance, Solution
from instances.errors import InputError, located
from instances.records import require_distinct
from instances.sheets import book, delimited, plans, workbook
from instances.sheets.cells import Grid, Rows, key_of
from instances.sheets.draft import Draft
from opt.core import lookup
from opt.core.lookup import PROBLEMS, problem_of
from opt.core.result import Result
from opt.core.tables import amount, rounded
from opt.system.disk import read_bytes, read_text, replacing, write_bytes

WORKBOOKS = ".xlsx", ".xlsm"
DELIMITED = ".csv", ".tsv"
UNREADABLE = ".xls", ".xlsb", ".ods", ".numbers"


def is_spreadsheet(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in (*WORKBOOKS, *DELIMITED, *UNREADABLE)


def read_draft(path: Path, problem: str | None) -> Draft:
    grids = _grids(path)
    if not (name := book.problem_named(grids) or problem):
        raise InputError(f"does not say which problem it is. Give --problem: {', '.join(PROBLEMS)}.")
    entry = lookup.problem_named(name)
    if book.SETTINGS not in grids and entry.extras.read_sheet and (len(grids) == 1 or "demand" in grids):
        return {"problem": name} | entry.extras.read_sheet(grids.get("demand", next(iter(grids.values()))))
    if len(grids) == 1:
        advice = f"`lotbench convert {name}/{entry.extras.examples[0].name} plant.xlsx` writes a template."
        raise InputError(f"is one table, and {name} needs a workbook or a folder of CSV files. {advice}")
    if entry.extras.read_sheet and not grids.keys() & {book.SETTINGS, "products"}:
        raise InputError('has several tables. Name the one that holds the demand "demand".')
    return {"problem": name} | book.draft_of(entry.instance_type, grids)


def write_instance(instance: Instance, path: Path) -> None:
    """A path without a suffix is a folder. Its files replace earlier ones only once all are written."""
    tables = book.sheets_of(instance)
    if path.suffix.lower() in WORKBOOKS:
        write_bytes(path, workbook.write(tables))
        return
    if not (path / f"{book.SETTINGS}.csv").exists() and any((path / f"{name}.csv").exists() for name in tables):
        raise InputError(f"{path}: holds other CSV files that this would overwrite. Name a new folder.")
    with ExitStack() as drafts:
        for name, rows in tables.items():
            drafts.enter_context(replacing(path / f"{name}.csv")).write_bytes(_csv(rows))


def read_plan(path: Path, instance: Instance) -> dict[str, Any]:
    layout, grids = _layout(instance), _grids(path)
    return plans.solution_in(plans.apart(next(iter(grids.values())), layout) if len(grids) == 1 else grids, layout)


def write_plan(instance: Instance, solution: Solution, result: Result | None, path: Path) -> None:
    """A workbook opens with the plan as `solve` prints it. Its other sheets, like the CSV file, can be read back."""
    problem = problem_of(instance)
    verdict = problem.check(instance, solution)
    decisions = plans.sheets_of(solution, _layout(instance))
    if path.suffix.lower() not in WORKBOOKS:
        write_bytes(path, _csv(plans.as_one(decisions)))
        return
    figures = {name: getattr(result, name, None) for name in ("method", "status", "bound", "gap", "seconds", "message")}
    figures = {"instance": instance.name, "feasible": verdict.feasible, "objective": verdict.objective} | figures
    summary: list[Any] = list(_figures(figures | (verdict.breakdown or {})))
    for table in problem.tables(instance, solution, verdict.breakdown) if verdict.breakdown else ():
        summary += [[], table.header, *table.rows]
    write_bytes(path, workbook.write({"summary": summary, **decisions}))


def _layout(instance: Instance) -> plans.Layout:
    layout = problem_of(instance).extras.layout
    assert layout
    return layout(instance)


def _figures(figures: Mapping[str, Any]) -> Iterator[list[Any]]:
    for name, value in figures.items():
        if isinstance(value, str | int | float) and value != "":
            yield [name.replace("_", " "), rounded(value, amount) if isinstance(value, float) else value]


def _grids(path: Path) -> dict[str, Grid]:
    """By the key of each table's name."""
    if path.is_dir():
        grids = {}
        for file in sorted(file for file in path.iterdir() if file.suffix.lower() in DELIMITED):
            if not file.name.startswith((".", "~")):
                with located(file.name):
                    text = read_text(file)
                grids[file.stem] = delimited.read(text, str(path), file.name)
    elif path.suffix.lower() in UNREADABLE:
        raise InputError(f"{path.suffix} files cannot be read. Save it as .xlsx or as CSV.")
    elif path.suffix.lower() in WORKBOOKS:
        grids = workbook.read(read_bytes(path), str(path))
    else:
        grids = {path.stem: delimited.read(read_text(path), str(path))}
    if not any(grids.values()):
        raise InputError("has no CSV files with anything in them" if path.is_dir() else "is empty")
    require_distinct("the tables' names", map(key_of, grids))
    return {key_of(name): grid for name, grid in grids.items() if grid}


def _csv(rows: Rows) -> bytes:
    """Excel takes a file for UTF-8 only if it has a byte-order mark, which other programs would rather not have."""
    text = delimited.write(rows)
    return text.encode("ascii" if text.isascii() else "utf-8-sig")

"""The commands and their flags."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

import opt
from instances.errors import choose
from opt.cli import describing, folders, simulation, solving, study, tuning
from opt.cli.options import (
    InstanceArgument,
    JsonOption,
    ParamOption,
    PluginOption,
    ProblemOption,
    ReadOption,
    SeedOption,
    SetOption,
    assignments,
    formulation_in,
    reading,
)
from opt.cli.versions import show_versions
from opt.system.foreign import printing_to_stderr

app = Typer(
    help="Exact and heuristic methods for your models and published ones, compared under fair time limits.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def options(
    version: Annotated[bool, Option("--version", callback=show_versions, help="Of lotbench and its solvers.")] = False,
    plugins: PluginOption = None,
) -> None:
    pass


app.command()(solving.solve)


@app.command()
def check(
    source: InstanceArgument,
    solution: Annotated[Path, Argument(metavar="SOLUTION", help="A solution, or a result that holds one.")],
    as_json: JsonOption = False,
    problem: ProblemOption = None,
    overrides: SetOption = None,
    read: ReadOption = None,
    plugins: PluginOption = None,
) -> None:
    """Test a solution against every rule, and score it."""
    from opt.cli import display

    with printing_to_stderr():
        instance = opt.load(source, problem=problem, overrides=assignments(overrides), read=reading(read))
        verdict = opt.check(instance, solution)
    if as_json:
        print(json.dumps(verdict.to_dict(), allow_nan=False))
    else:
        display.show_verdict(instance, verdict)
    raise Exit(0 if verdict.feasible else 1)


@app.command()
def generate(
    suite: Annotated[str, Argument(metavar="SUITE-OR-PROBLEM", help="A name from `lotbench list suites`.")],
    output: Annotated[Path, Option(metavar="DIR", help="The folder to write to.")],
    seed: SeedOption = 1,
    count: Annotated[int | None, Option(metavar="N", help="How many in all; a suite's sizes take turns.")] = None,
    params: ParamOption = None,
    mps: Annotated[bool, Option("--mps", help="Also write each MILP, and a .solu file of known values.")] = False,
    formulation: Annotated[str | None, Option(metavar="F", help="Of the MPS files; implies --mps.")] = None,
    solutions: Annotated[bool, Option("--solutions", help="Also write the best known, to DIR/solutions.")] = False,
    plugins: PluginOption = None,
) -> None:
    """Write a suite of instances, or instances of any size."""
    from opt.solving.exporting import write_library
    from opt.system.disk import whole_folder

    instances = opt.generate(suite, seed=seed, count=count, params=assignments(params))
    with whole_folder(output) as draft:
        write_library(suite, instances, draft, mps or formulation is not None, formulation, solutions)
    print(f"Wrote {len(instances)} instance{'s' * (len(instances) > 1)} to {output}")


@app.command()
def export(
    source: InstanceArgument,
    output: Annotated[Path, Option(metavar="FILE", help="The file to write (.mps or .lp).")],
    params: ParamOption = None,
    problem: ProblemOption = None,
    overrides: SetOption = None,
    read: ReadOption = None,
    plugins: PluginOption = None,
) -> None:
    """Write an instance's MILP for another solver. Choose it with --param formulation=F."""
    from opt.solving import exporting

    formulation = formulation_in(params)
    instance = opt.load(source, problem=problem, overrides=assignments(overrides), read=reading(read))
    exporting.export(instance, formulation, output)
    print(f"Wrote {output}")


@app.command()
def convert(
    source: Annotated[str, Argument(metavar="SOURCE", help="A file, or a bundled name.")],
    target: Annotated[
        Path, Argument(metavar="TARGET", help=".json, .xlsx, a folder for CSV files, .txt for cyclic, or .mps or .lp.")
    ],
    problem: ProblemOption = None,
    overrides: SetOption = None,
    read: ReadOption = None,
    plugins: PluginOption = None,
) -> None:
    """Write an instance in another format."""
    opt.save(opt.load(source, problem=problem, overrides=assignments(overrides), read=reading(read)), target)
    print(f"Wrote {target}")


@app.command()
def probe(
    source: InstanceArgument,
    samples: Annotated[int, Option(metavar="N", help="How many tests of each kind.")] = 2000,
    seed: SeedOption = 1,
    as_json: JsonOption = False,
    problem: ProblemOption = None,
    overrides: SetOption = None,
    read: ReadOption = None,
    plugins: PluginOption = None,
) -> None:
    """Test whether an arp-lots objective is convex in the lot sizes."""
    from opt.cli import display

    instance = opt.load(source, problem=problem, overrides=assignments(overrides), read=reading(read))
    tests = asdict(opt.probe_convexity(instance, samples=samples, seed=seed))
    if as_json:
        print(json.dumps(tests))
    else:
        display.show_convexity(tests)


@app.command()
def schema(
    problem: Annotated[str, Argument(metavar="PROBLEM")],
    solution: Annotated[bool, Option("--solution", help="Of its solutions, and not its instances.")] = False,
    plugins: PluginOption = None,
) -> None:
    """Print a problem's JSON Schema."""
    from opt.core.lookup import problem_named
    from opt.files.schemas import schema_of
    from opt.system.disk import format_json

    entry = problem_named(problem)
    print(format_json(schema_of(entry.solution_type if solution else entry.instance_type)))


app.command()(describing.describe)
app.command()(simulation.simulate)
app.command()(tuning.tune)
for command in (folders.status, folders.verify, folders.rescore, folders.prune, folders.merge, folders.select):
    study.app.command()(command)
study.app.command("import")(folders.import_)
app.add_typer(study.app, name="study")


@app.command("list")
def list_(
    what: Annotated[str | None, Argument(metavar="[problems|methods|solvers|instances|suites|studies]")] = None,
    plugins: PluginOption = None,
) -> None:
    """List what lotbench has."""
    from opt.cli.catalogue import LISTS
    from opt.cli.display import show_table

    for table in [choose("list", what, LISTS)] if what else LISTS.values():
        show_table(table(), numeric=False)

"""The `describe` command."""

import json
from typing import Annotated

from typer import Option

import opt
from opt.cli.options import (
    InstanceArgument,
    JsonOption,
    ParamOption,
    PluginOption,
    ProblemOption,
    ReadOption,
    SetOption,
    assignments,
    formulation_in,
    reading,
)
from opt.system.foreign import printing_to_stderr


def describe(
    source: InstanceArgument,
    params: ParamOption = None,
    time_limit: Annotated[float, Option(metavar="S", help="Seconds for the relaxation, at most.")] = 60.0,
    as_json: JsonOption = False,
    problem: ProblemOption = None,
    overrides: SetOption = None,
    read: ReadOption = None,
    plugins: PluginOption = None,
) -> None:
    """Print an instance's features, and its MILP's size and LP bound. Choose that with --param formulation=F."""
    from opt.cli.display import show_description

    with printing_to_stderr():  # a user's code may print
        instance = opt.load(source, problem=problem, overrides=assignments(overrides), read=reading(read))
        description = opt.describe(instance, formulation_in(params), time_limit=time_limit)
    if as_json:
        print(json.dumps(description, allow_nan=False))
    else:
        show_description(instance, description)

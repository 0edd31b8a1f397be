"""The table entry of assembly lot sizing with quoted lead times."""

from collections.abc import Iterable
from typing import Any

from formulations.base import Formulation
from instances.assembly import checker, generator
from instances.assembly.examples import EXAMPLES
from instances.assembly.types import AssemblyInstance, AssemblySolution
from instances.sheets.plans import Layout
from opt.cells import Cell, Table, row, sparse_row
from opt.methods.base import Method
from opt.plots.assembly import plot_plan
from opt.problems.base import Problem


def formulations() -> dict[str, Formulation]:
    from formulations.assembly.automatic import AUTOMATIC
    from formulations.assembly.compact import COMPACT
    from formulations.assembly.patterns import PATTERNS

    return {"automatic": AUTOMATIC, "patterns": PATTERNS, "compact": COMPACT}


def methods() -> dict[str, Method]:
    from heuristics.assembly.genetic import Genetic, GeneticParams
    from heuristics.assembly.search import RetuningSearch
    from opt.methods.auto import Split, auto
    from opt.methods.exact import exact
    from opt.methods.sliced import Sliced

    def split(instance: AssemblyInstance) -> Split:
        return Split(opening=1000 * instance.periods, milp_share=0.6)

    search = Sliced("Our annealing that re-optimises a start or a component at a time", RetuningSearch)
    return {
        "auto": auto(search, formulations()["automatic"], split),
        "search": search.method(),
        "highs": exact("highs", formulations(), warm_starts={}),
        "cbc": exact("cbc", formulations(), warm_starts={}),
        "ga": Sliced("The paper's genetic algorithm", Genetic, GeneticParams).method(),
    }


def tables(instance: AssemblyInstance, solution: AssemblySolution, breakdown: dict[str, Any]) -> list[Table]:
    labels = instance.period_labels(instance.periods)

    def dates(name: str, periods: Iterable[int | None]) -> list[Cell]:
        return [name, *(labels[period - 1] if period else None for period in periods)]

    demands = [
        sparse_row("Units", instance.demand),
        dates("Assembly starts", solution.start),
        row("Quote", solution.quote, "d"),
        row("Expected tardiness", breakdown["expected_tardiness"], ".2f"),
        row("On time", breakdown["on_time_probability"], ".0%"),
    ]
    releases = [
        dates(component.name, periods) for component, periods in zip(instance.components, solution.release, strict=True)
    ]
    return [Table(["Demand of period", *labels], demands), Table(["Release, for a start in", *labels], releases)]


def layout(instance: AssemblyInstance) -> Layout:
    rows = {"start": "Assembly starts", "quote": "Quote", **instance.row_names()}
    return Layout(instance.period_labels(instance.periods), rows, dated=("start", "release"))


ASSEMBLY = Problem(
    name="assembly",
    summary="Time assemblies, component orders and quoted lead times when the components' lead times are random",
    instance_type=AssemblyInstance,
    solution_type=AssemblySolution,
    checker=checker.check,
    ideal=0.0,
    examples=EXAMPLES,
    generator=generator.ANY_SIZE,
    suites=generator.SUITES,
    formulations=formulations,
    layout=layout,
    methods=methods,
    paper="opt.papers.assembly",
    tables=tables,
    plot=plot_plan,
)

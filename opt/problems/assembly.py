"""The table entry of assembly lot sizing with quoted lead times."""

from collections.abc import Iterable, Sequence
from typing import Any

from formulations.base import Formulation
from instances.assembly import checker, generator
from instances.assembly.examples import EXAMPLES
from instances.assembly.types import AssemblyInstance, AssemblySolution
from opt.methods.base import Method
from opt.plots.assembly import plot_plan
from opt.problems.base import Problem, Table, sparse_row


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

    def row(name: str, values: Iterable[float | None], style: str) -> list[str]:
        return [name, *("." if value is None else format(value, style) for value in values)]

    def dates(name: str, periods: Iterable[int | None]) -> list[str]:
        return [name, *(labels[period - 1] if period else "." for period in periods)]

    demands: list[Sequence[str | float]] = [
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
    methods=methods,
    paper="opt.papers.assembly",
    tables=tables,
    plot=plot_plan,
)

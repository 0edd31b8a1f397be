"""The table entry of lot sizing with container freight."""

from typing import Any

from formulations.base import Formulation
from instances.freight import checker, generator, table
from instances.freight.examples import EXAMPLES
from instances.freight.types import FreightInstance, FreightSolution
from opt.cells import Table, row, sparse_row
from opt.methods.base import Method
from opt.plots.freight import plot_plan
from opt.problems.base import Problem


def formulations() -> dict[str, Formulation]:
    from formulations.freight.paper import PAPER
    from formulations.freight.strong import STRONG

    return {"strong": STRONG, "paper": PAPER}


def methods() -> dict[str, Method]:
    from formulations.freight.bound import lower_bound
    from formulations.freight.neighbourhoods import fixed_outside_a_block
    from heuristics.base import PaperParams
    from heuristics.freight.annealing import Annealing, AnnealingParams
    from heuristics.freight.genetic import Genetic, GeneticParams
    from heuristics.freight.search import FlowSearch
    from heuristics.freight.self_evolution import SelfEvolution
    from opt.methods.auto import Split, auto
    from opt.methods.exact import exact
    from opt.methods.sliced import Sliced

    def split(instance: FreightInstance) -> Split:
        """The MILP proves small instances. On larger ones it mostly gives a bound, and search finds the plans."""
        cells = len(instance.products) * instance.periods
        if cells <= 100:
            return Split(opening=10 * cells**2, milp_share=0.7, neighbourhood_share=0.1)
        return Split(opening=cells**3, milp_share=0.2, neighbourhood_share=0.2, opening_share=0.6)

    search = Sliced("Our annealing of setups and containers, priced by flows", FlowSearch)
    return {
        "auto": auto(search, formulations()["strong"], split, lower_bound, fixed_outside_a_block),
        "search": search.method(),
        "highs": exact("highs", formulations(), warm_starts={}),
        "cbc": exact("cbc", formulations(), warm_starts={}),
        "ga": Sliced("The paper's genetic algorithm", Genetic, GeneticParams).method(),
        "sa": Sliced("The paper's simulated annealing", Annealing, AnnealingParams).method(),
        "sea": Sliced("The paper's self-evolution algorithm", SelfEvolution, PaperParams).method(),
    }


def tables(instance: FreightInstance, solution: FreightSolution, breakdown: dict[str, Any]) -> list[Table]:
    names, periods = instance.row_names()["orders"], instance.period_labels(instance.periods)
    orders = [sparse_row(name, units) for name, units in zip(names, solution.orders, strict=True)]
    fill = row("Fill", breakdown["fill"], ".0%")
    return [
        Table(["Orders", *periods], [*orders, sparse_row("Containers", breakdown["containers"]), fill]),
        Table(
            ["Stock", *periods],
            [sparse_row(name, units) for name, units in zip(names, breakdown["stock"], strict=True)],
        ),
    ]


FREIGHT = Problem(
    name="freight",
    summary="Order several products that share containers, at the least setup, holding and freight cost",
    instance_type=FreightInstance,
    solution_type=FreightSolution,
    checker=checker.check,
    examples=EXAMPLES,
    generator=generator.ANY_SIZE,
    suites=generator.SUITES,
    formulations=formulations,
    read_table=table.draft_of,
    methods=methods,
    paper="opt.papers.freight",
    tables=tables,
    plot=plot_plan,
)

"""The table entry of ARP lot sizing."""

from typing import Any

from numpy.random import Generator

from instances.arp_lots import checker, generator
from instances.arp_lots.examples import EXAMPLES
from instances.arp_lots.types import ArpLotsInstance, ArpLotsSolution
from instances.sheets.plans import Layout
from opt.cells import Table, rounded
from opt.methods.base import Method
from opt.plots.arp_lots import plot_plan
from opt.problems.base import Problem


def methods() -> dict[str, Method]:
    from heuristics.arp_lots.descent import DescentParams, SteepestDescent
    from heuristics.arp_lots.evolution import LotEvolution
    from heuristics.arp_lots.search import LotSearch
    from heuristics.evolution import EvolutionParams
    from opt.methods.sliced import Sliced

    search = Sliced("Our coordinate descent and annealing", LotSearch)
    return {
        "auto": search.as_auto(),
        "search": search.method(),
        "de": Sliced("The paper's differential evolution", LotEvolution, EvolutionParams).method(),
        "sd": Sliced("The paper's steepest descent, rounded up", SteepestDescent, DescentParams).method(),
    }


def probe(instance: ArpLotsInstance, samples: int, rng: Generator) -> Any:
    from heuristics.arp_lots import convexity

    return convexity.probe(instance, samples, rng)


def tables(instance: ArpLotsInstance, solution: ArpLotsSolution, breakdown: dict[str, Any]) -> list[Table]:
    products = zip(instance.products, solution.lots, breakdown["product_lead_time"], strict=True)
    resources = zip(instance.resources, breakdown["utilisation"], breakdown["wait"], strict=True)
    return [
        Table(
            ["Product", "Lot", "Lead time (h)"],
            [[p.name, lot, rounded(hours, ".1f")] for p, lot, hours in products],
        ),
        Table(
            ["Resource", "Utilisation", "Wait (h)"],
            [[r.name, rounded(rho, ".1%"), rounded(wait, ".1f")] for r, rho, wait in resources if rho],
        ),
    ]


def layout(instance: ArpLotsInstance) -> Layout:
    return Layout(None, instance.row_names())


ARP_LOTS = Problem(
    name="arp-lots",
    summary="Choose lot sizes in a network of queues, for the least lead time or cost",
    instance_type=ArpLotsInstance,
    solution_type=ArpLotsSolution,
    checker=checker.check,
    why_infeasible=checker.why_infeasible,
    ideal=0.0,
    examples=EXAMPLES,
    generator=generator.ANY_SIZE,
    suites=generator.SUITES,
    layout=layout,
    methods=methods,
    paper="opt.papers.arp_lots",
    convexity_probe=probe,
    tables=tables,
    plot=plot_plan,
)

"""The methods of `assembly`. Each imports what it needs, when it is first asked for."""

from functools import partial

from formulations.base import Formulation
from opt.core.method import Method
from opt.core.on_demand import OnDemand
from opt.portfolio.sliced import Sliced


def automatic() -> Formulation:
    from formulations.assembly.automatic import AUTOMATIC

    return AUTOMATIC


def patterns() -> Formulation:
    from formulations.assembly.patterns import PATTERNS

    return PATTERNS


def compact() -> Formulation:
    from formulations.assembly.compact import COMPACT

    return COMPACT


def auto() -> Method:
    from formulations.assembly.automatic import FOR_PROOFS
    from opt.methods.portfolio import scheduled
    from opt.problems.assembly.stages import plan_for

    own, summary = search(), "The best answer in the time: search, then a proof under its cutoff"
    parts = "search", "solver"
    return scheduled(summary, partial(plan_for, own), parts, FORMULATIONS, [own.prepare], for_proofs=FOR_PROOFS)


def search() -> Sliced:
    from heuristics.assembly.search import RetuningSearch

    return Sliced("Our annealing that re-optimises a start or a component at a time", RetuningSearch)


def ga() -> Method:
    from heuristics.assembly.genetic import Genetic, GeneticParams

    return Sliced("The paper's genetic algorithm", Genetic, GeneticParams).method()


FORMULATIONS = OnDemand({"automatic": automatic, "patterns": patterns, "compact": compact})
METHODS = OnDemand({"auto": auto, "search": lambda: search().method(), "ga": ga})

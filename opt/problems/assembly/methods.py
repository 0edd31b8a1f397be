"""The methods of `assembly`. Each imports what it needs, when it is first asked for."""

from formulations.base import Formulation
from instances.assembly.types import AssemblyInstance
from opt.core.method import Method
from opt.core.on_demand import OnDemand
from opt.methods.sliced import Sliced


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
    from opt.methods.auto import Split, auto

    def split(instance: AssemblyInstance, seconds: float) -> Split:
        return Split(opening=1000 * instance.periods, milp_share=0.6)

    return auto(search(), automatic(), split)


def search() -> Sliced:
    from heuristics.assembly.search import RetuningSearch

    return Sliced("Our annealing that re-optimises a start or a component at a time", RetuningSearch)


def ga() -> Method:
    from heuristics.assembly.genetic import Genetic, GeneticParams

    return Sliced("The paper's genetic algorithm", Genetic, GeneticParams).method()


FORMULATIONS = OnDemand({"automatic": automatic, "patterns": patterns, "compact": compact})
METHODS = OnDemand({"auto": auto, "search": lambda: search().method(), "ga": ga})

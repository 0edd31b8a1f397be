"""The methods of `freight`. Each imports what it needs, when it is first asked for."""

from formulations.base import Formulation
from instances.freight.types import FreightInstance
from opt.core.method import Method
from opt.core.on_demand import OnDemand
from opt.methods.sliced import Sliced


def strong() -> Formulation:
    from formulations.freight.strong import STRONG

    return STRONG


def paper() -> Formulation:
    from formulations.freight.paper import PAPER

    return PAPER


def auto() -> Method:
    from formulations.freight.bound import lower_bound
    from formulations.freight.neighbourhoods import fixed_outside_a_block
    from opt.methods.auto import Split, auto

    def split(instance: FreightInstance) -> Split:
        """The MILP proves small instances. On larger ones it mostly gives a bound, and search finds the plans."""
        setups = len(instance.products) * instance.periods
        if setups <= 100:
            return Split(opening=10 * setups**2, milp_share=0.7, neighbourhood_share=0.1)
        return Split(opening=setups**3, milp_share=0.2, neighbourhood_share=0.2, opening_share=0.6)

    return auto(search(), strong(), split, lower_bound, fixed_outside_a_block)


def search() -> Sliced:
    from heuristics.freight.search import FlowSearch

    return Sliced("Our annealing of setups and containers, priced by flows", FlowSearch)


def ga() -> Method:
    from heuristics.freight.genetic import Genetic, GeneticParams

    return Sliced("The paper's genetic algorithm", Genetic, GeneticParams).method()


def sa() -> Method:
    from heuristics.freight.annealing import Annealing, AnnealingParams

    return Sliced("The paper's simulated annealing", Annealing, AnnealingParams).method()


def sea() -> Method:
    from heuristics.freight.self_evolution import SelfEvolution, SelfEvolutionParams

    return Sliced("The paper's self-evolution algorithm", SelfEvolution, SelfEvolutionParams).method()


FORMULATIONS = OnDemand({"strong": strong, "paper": paper})
METHODS = OnDemand({"auto": auto, "search": lambda: search().method(), "ga": ga, "sa": sa, "sea": sea})

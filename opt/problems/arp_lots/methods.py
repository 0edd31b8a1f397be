"""The methods of `arp-lots`. Each imports what it needs, when it is first asked for."""

from opt.core.method import Method
from opt.core.on_demand import OnDemand
from opt.portfolio.sliced import Sliced


def auto() -> Method:
    from opt.methods.portfolio import search_alone

    return search_alone(search())


def search() -> Sliced:
    from heuristics.arp_lots.search import LotSearch

    return Sliced("Our coordinate descent and annealing", LotSearch)


def de() -> Method:
    from heuristics.arp_lots.evolution import LotEvolution
    from heuristics.evolution import EvolutionParams

    return Sliced("The paper's differential evolution", LotEvolution, EvolutionParams).method()


def sd() -> Method:
    from heuristics.arp_lots.descent import DescentParams, SteepestDescent

    return Sliced("The paper's steepest descent, rounded up", SteepestDescent, DescentParams).method()


METHODS = OnDemand({"auto": auto, "search": lambda: search().method(), "de": de, "sd": sd})

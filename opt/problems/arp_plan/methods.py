"""The methods of `arp-plan`. Each imports what it needs, when it is first asked for."""

from opt.core.method import Method
from opt.core.on_demand import OnDemand
from opt.portfolio.sliced import Sliced


def auto() -> Method:
    from opt.methods.portfolio import search_alone

    return search_alone(search())


def search() -> Sliced:
    from heuristics.arp_plan.search import PlanSearch

    return Sliced("Our annealing, with restarts of a product's timing, a shift or a period", PlanSearch)


def de() -> Method:
    from heuristics.arp_plan.evolution import PlanEvolution, PlanEvolutionParams

    return Sliced("The paper's differential evolution", PlanEvolution, PlanEvolutionParams).method()


def deterministic() -> Method:
    from formulations.arp_plan.deterministic import build, read
    from opt.methods.deterministic import deterministic

    return deterministic(build, read)


METHODS = OnDemand({"auto": auto, "search": lambda: search().method(), "de": de, "deterministic": deterministic})

"""The methods of `assembly`. Each imports what it needs, when it is first asked for."""

from typing import cast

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
    from formulations.assembly.automatic import FOR_PROOFS
    from opt.methods.schedule import Plan, Run, scheduled
    from opt.methods.stages import around_search, searching, solving

    def plan_for(run: Run) -> Plan:
        opening = searching(own, 0.1, 1000 * cast(AssemblyInstance, run.instance).periods)
        return around_search(run, own, [opening], [solving(run, 0.85, is_proof=True)], 0.85)

    own = search()
    summary = "The best answer in the time: search, then a proof under its cutoff"
    return scheduled(summary, plan_for, FORMULATIONS, [own.prepare], for_proofs=FOR_PROOFS)


def search() -> Sliced:
    from heuristics.assembly.search import RetuningSearch

    return Sliced("Our annealing that re-optimises a start or a component at a time", RetuningSearch)


def ga() -> Method:
    from heuristics.assembly.genetic import Genetic, GeneticParams

    return Sliced("The paper's genetic algorithm", Genetic, GeneticParams).method()


FORMULATIONS = OnDemand({"automatic": automatic, "patterns": patterns, "compact": compact})
METHODS = OnDemand({"auto": auto, "search": lambda: search().method(), "ga": ga})

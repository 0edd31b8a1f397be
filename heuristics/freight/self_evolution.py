"""The paper's self-evolution algorithm (section 4.4): a chromosome mutates alone, and is replaced if that helps."""

from numpy.random import Generator

from formulations.freight.needs import Needs
from heuristics.freight.encoding import mutate_at_random, redraw
from heuristics.freight.population import PaperSearch, Population, evaluate, restart_if_converged, spin_roulette
from heuristics.kernel import copy, kernel


class SelfEvolution(PaperSearch):
    def work(self, until: int) -> None:
        self_evolve(self.needs, self.population, until, self.rng)


@kernel
def self_evolve(needs: Needs, population: Population, until: int, rng: Generator) -> None:
    while population.now["evaluations"] < until:
        restart_if_converged(population)
        founding = population.now["age"] < population.size
        if founding:
            c = population.now["age"]
            redraw(population.trial, rng)
        else:
            c = spin_roulette(population.cost, rng)
            copy(population.genes[c], population.trial)
            mutate_at_random(population.trial, rng)
        cost = evaluate(needs, population, population.trial)
        if founding or cost < population.cost[c]:
            population.cost[c] = cost
            copy(population.trial, population.genes[c])

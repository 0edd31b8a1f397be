import numpy as np
import pytest

import opt
from formulations.freight.needs import needs_of
from heuristics.base import Task
from heuristics.freight import annealing, encoding, genetic, population
from heuristics.freight.search import FlowSearch
from heuristics.freight.self_evolution import SelfEvolution, SelfEvolutionParams
from instances.records import Params
from tests.problems.freight.cases import awkward, drawn
from tests.slicing import assert_scores_as_the_checker_however_sliced

SEARCHES = [
    (SelfEvolution, SelfEvolutionParams()),
    (annealing.Annealing, annealing.AnnealingParams()),
    (genetic.Genetic, genetic.GeneticParams()),
    (FlowSearch, Params()),
]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("begin", "params"), SEARCHES)
def test_a_search_scores_as_the_checker_does_however_it_is_sliced(begin, params, seed):
    assert_scores_as_the_checker_however_sliced(begin, params, awkward(seed, products=6, periods=12), 3000, 300)


@pytest.mark.parametrize(
    ("genes", "orders"),
    [
        ([0, 1, 1, 1, 1], [0, 3, 4, 6, 4]),
        ([0, 0, 0, 1, 0], [0, 7, 0, 10, 0]),  # repaired
        ([1, 0, 0, 0, 1], [13, 0, 0, 0, 4]),
        ([0, 2, 1, 1, 1], [0, 5, 2, 6, 4]),  # a container holds 5
        ([0, 2, 0, 2, 0], [0, 10, 0, 7, 0]),  # never more than is still needed
        ([0, 1, 0, 2, 1], [0, 7, 0, 10, 0]),  # the last gene finds nothing left to order
    ],
)
def test_decoding(genes, orders):
    product = {"demand": [0, 3, 4, 6, 4], "volume": 2, "setup_cost": 1, "holding_cost": 1}
    needs = needs_of(opt.FreightInstance(container_capacity=10, container_cost=1, products=[product]))
    genes, decoded = np.array(genes, np.int8), np.zeros((1, 5))
    encoding.repair(needs, genes)
    encoding.decode(needs, genes, decoded, np.zeros(5))
    assert decoded[0].tolist() == orders


def mutants(operator, genes, times=1):
    rng, rows = np.random.default_rng(0), np.tile(np.array(genes, np.int8), (times, 1))
    for row in rows:
        encoding.mutate(row, operator, 2, 5, rng)
    return rows


def test_pull_swap_and_insert():
    assert [mutants(operator, range(8))[0].tolist() for operator in range(3)] == [
        [0, 1, 5, 6, 7, 2, 3, 4],
        [0, 1, 5, 3, 4, 2, 6, 7],
        [0, 1, 5, 2, 3, 4, 6, 7],
    ]


@pytest.mark.parametrize(
    ("operator", "reach"), [(3, [2, 3, 4, 5]), (4, [0, 1, 6, 7]), (5, list(range(8))), (6, [2, 5]), (7, [5, 6, 7])]
)
def test_each_random_mutation_reaches_just_its_own_genes(operator, reach):
    rows = mutants(operator, [1] * 8, times=200)
    assert np.flatnonzero((rows != 1).any(axis=0)).tolist() == reach
    assert set(rows.ravel()) == {0, 1, 2}


@pytest.mark.parametrize(("span", "most"), [(8, 1), (24, 3)])
def test_a_mutation_stays_within_one_products_row_unless_told_otherwise(span, most):
    rng, genes = np.random.default_rng(0), np.ones((300, 24), np.int8)
    for chromosome in genes:
        encoding.mutate_at_random(chromosome, span, rng)
    touched = (genes.reshape(-1, 3, 8) != 1).any(axis=2)
    assert touched.sum(axis=1).max() == most and touched.any(axis=0).all()


@pytest.mark.parametrize(("given", "size"), [({}, 5), ({"population": 40}, 40), ({"population": "T+M+N"}, 15)])
def test_seas_population_leaves_its_budget_alone(given, size):
    params = SelfEvolutionParams(stop="paper", **given)
    search = SelfEvolution(Task(drawn(6, 8), params, np.random.default_rng(0)))
    assert (len(search.population.cost), search.advance(10**6, 10**6).evaluations) == (size, 15_000)


@pytest.mark.parametrize("pmx", [True, False])
def test_crossovers_exchange_a_section_or_scattered_genes(pmx):
    son, daughter = np.zeros(60, np.int8), np.ones(60, np.int8)
    genetic.cross(son, daughter, pmx, np.random.default_rng(0))
    assert (son + daughter == 1).all()
    assert (1 <= np.count_nonzero(np.diff(son)) <= 2) == pmx


def test_the_two_selections():
    rng, cost = np.random.default_rng(0), np.array([100.0, 101, 103, 104])
    spins = np.bincount([population.spin_roulette(cost, rng) for _ in range(4000)], minlength=4)
    assert spins / 4000 == pytest.approx([4 / 8, 3 / 8, 1 / 8, 0], abs=0.03)
    assert {genetic.draw_from_pool(cost, cost.mean(), rng) for _ in range(50)} == {0, 1}


@pytest.mark.parametrize("selection", ["roulette", "pool"])
@pytest.mark.parametrize("crossover", ["pmx", "uniform"])
def test_the_ga_keeps_its_elite_and_improves(selection, crossover):
    params = genetic.GeneticParams(selection=selection, crossover=crossover)
    search = genetic.Genetic(Task(drawn(6, 8), params, np.random.default_rng(0)))
    first, last = search.advance(15, 3000).best, search.advance(3000, 3000).best
    assert search.population.cost.min() == last < first

"""The parts of the paper's heuristics against their descriptions, and each search's own score against the checker."""

import itertools

import numpy as np
import pytest

import opt
from heuristics.base import PaperParams, Task
from heuristics.cyclic import annealing, genetic, improvement
from heuristics.cyclic.construction import construct, remove_units
from heuristics.cyclic.plan import by_period, derive_stock, solution_of
from heuristics.cyclic.sampling import Sampling
from heuristics.cyclic.search import TimingSearch
from instances.records import Params
from tests.problems.cyclic.cases import drawn, instance
from tests.slicing import assert_scores_as_the_checker_however_sliced

SEARCHES = [
    (Sampling, PaperParams()),
    (annealing.Annealing, annealing.AnnealingParams()),
    (genetic.Genetic, genetic.GeneticParams()),
    (TimingSearch, Params()),
]


def random_plan(case, seed):
    search = Sampling(Task(case, PaperParams(), np.random.default_rng(seed)))
    construct(search.buffer, search.bench.plan, search.bench.scratch, search.rng)
    derive_stock(search.buffer, search.bench.plan, search.bench.stock)
    return search.buffer, search.bench, search.rng


@pytest.mark.parametrize(("begin", "params"), SEARCHES)
def test_a_search_scores_as_the_checker_does_however_it_is_sliced(begin, params):
    assert_scores_as_the_checker_however_sliced(
        begin, params, drawn(6, 30, peak_weight=2.5, extra_demand=True), 6000, 250, exactly=True
    )


@pytest.mark.parametrize("scale", [1, 1000])
def test_every_unit_is_equally_likely_to_be_removed(scale):
    """The hypergeometric mean and variance, on both the unit-by-unit path and the bulk path."""
    rng, full, removed = np.random.default_rng(0), np.array([2, 6, 12]) * scale, []
    for _ in range(4000):
        remove_units(heaps := full.copy(), 8 * scale, rng)
        removed.append(full - heaps)
    total, share = full.sum(), full / full.sum()
    assert set(np.sum(removed, axis=1)) == {8 * scale}
    assert np.mean(removed, axis=0) == pytest.approx(8 * scale * share, rel=0.05)
    assert np.var(removed, axis=0) == pytest.approx(8 * scale * share * (1 - share) * 12 * scale / (total - 1), rel=0.1)


@pytest.mark.parametrize("seed", range(12))
def test_type_1_finds_the_best_push_of_one_process(seed):
    case = instance(11, [(4, 3), (5, 2)], [(3, 3), (4, 4)])
    buffer, bench, _ = random_plan(case, seed)
    plan, p = bench.plan, seed % 4
    times, amounts = plan.time[p, : plan.occurrences[p]], plan.amount[p, : plan.occurrences[p]]
    best = np.inf
    for shifts in itertools.product(range(11), repeat=len(times)):
        stock = bench.stock.copy()
        for time, amount, shift in zip(times, amounts, shifts, strict=True):
            stock[(np.arange(time - shift, time) if p < 2 else np.arange(time, time + shift)) % 11] -= amount
        gaps = (np.roll(times, -1) - times) % 11 + (np.roll(shifts, -1) - shifts) * (-1 if p < 2 else 1)
        if stock.min() >= 0 and all(gaps <= buffer.interval[p] if p < 2 else gaps >= buffer.interval[p]):
            best = min(best, stock.sum())
    improvement.push(buffer, plan, p, bench.stock, improvement.tools_for(buffer).shift)
    assert bench.stock.sum() == best == opt.check(case, solution_of(buffer, plan)).objective


@pytest.mark.parametrize("seed", range(5))
def test_type_2_finds_the_best_batch_sizes(seed):
    case = instance(8, [(3, 2)], [(4, 3), (4, 2)])
    buffer, bench, _ = random_plan(case, seed)
    demand, objectives = by_period(buffer, bench.plan)[:1], []
    for sizes in itertools.product(range(4), range(4), range(3), range(3)):
        supply = np.zeros((2, 8), dtype=int)
        supply[[0, 0, 1, 1], bench.plan.time[1:, :2].ravel()] = sizes
        objectives.append(opt.check(case, {"demand": demand, "supply": supply}).objective)
    improvement.resize_batches(buffer, bench.plan, bench.stock, improvement.tools_for(buffer))
    assert opt.check(case, solution_of(buffer, bench.plan)).objective == min(z for z in objectives if z is not None)


def test_the_five_neighbourhoods_have_the_papers_odds_and_each_changes_its_own_element():
    case = opt.load("cyclic/illustrative-2", overrides={"suppliers.S1.capacity": 11})  # X = 5
    (buffer, bench, rng), order = random_plan(case, 0), np.arange(12)
    used, changed = [], set()
    for _ in range(3000):
        time, amount = bench.plan.time.copy(), bench.plan.amount.copy()
        used.append(annealing.move_to_neighbour(buffer, bench, order, rng))
        for p in np.flatnonzero((time != bench.plan.time).any(axis=1)):
            element = "start" if time[p, 0] != bench.plan.time[p, 0] else "intervals"
            changed.add((used[-1], "demand" if p < 6 else "supply", element))
        if (amount != bench.plan.amount).any():
            changed.add((used[-1], "supply", "subtractions"))
    assert np.bincount(used)[1:] / 3000 == pytest.approx([0.225] * 4 + [0.1], abs=0.025)
    assert sorted(changed) == [
        (1, "demand", "start"),
        (2, "demand", "intervals"),
        (3, "supply", "start"),
        (4, "supply", "intervals"),
        (5, "supply", "subtractions"),
    ]


def test_a_generation_is_the_best_five_then_fifteen_extremes_then_thirty_averages():
    search = genetic.Genetic(
        Task(drawn(6, 100, **{"suppliers.S1.capacity": 30}), genetic.GeneticParams(), np.random.default_rng(0))
    )
    assert search.advance(500, 500).evaluations == 500
    population = search.population
    genes, parents = population.genes, population.final_genes
    assert set(genes.sum(axis=1)) == {search.buffer.least_demand}
    assert ((genes >= 0) & (genes <= population.most)).all()
    assert population.fitness[population.ranking].tolist() == sorted(population.fitness)
    assert (genes[:5] == parents[population.ranking[:5]]).all()
    assert ((genes[5:20] > 0) & (genes[5:20] < population.most)).sum(axis=1).max() == 1
    for child in genes[20:]:
        pairs = itertools.combinations(parents, 2)
        assert any(((np.minimum(a, b) <= child) & (child <= np.maximum(a, b))).all() for a, b in pairs)


def test_parents_are_chosen_in_proportion_to_rank():
    rng = np.random.default_rng(0)
    places = np.bincount([genetic.draw_rank(4, rng) for _ in range(5000)])
    assert places / 5000 == pytest.approx([0.4, 0.3, 0.2, 0.1], abs=0.025)

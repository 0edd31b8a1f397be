import numpy as np
import pytest

import opt
from formulations.assembly.costs import NONE, costs_of, empty_plan
from heuristics.assembly import genetic, operators
from heuristics.assembly.presets import PRESETS, Kind
from heuristics.assembly.search import RetuningSearch
from heuristics.base import Task
from instances.records import Params
from tests.problems.assembly.cases import drawn
from tests.slicing import assert_scores_as_the_checker_however_sliced

CASE = drawn(9, 4, assembly_time=1, **{"demand.4": 0})
COSTS = costs_of(CASE)
REACH = operators.Reach(3, 3, 3)


def random_plan(rng):
    operators.redraw_periods(COSTS, REACH, plan := empty_plan(COSTS), 0, 9, rng)
    operators.repair(COSTS, REACH, plan, rng)
    return plan


def ga(preset):
    return genetic.Genetic(Task(CASE, genetic.GeneticParams(preset=preset), np.random.default_rng(0)))


@pytest.mark.parametrize(("begin", "params"), [(genetic.Genetic, genetic.GeneticParams()), (RetuningSearch, Params())])
def test_a_search_scores_as_the_checker_does_however_it_is_sliced(begin, params):
    assert_scores_as_the_checker_however_sliced(begin, params, CASE, 3000, 100)


@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_spends_its_budget_and_reports_table_5s_statistics(preset):
    result = opt.solve(CASE, "ga", params={"preset": preset})
    statistics = result.breakdown["statistics"]
    assert result.evaluations == PRESETS[preset].evaluations
    assert result.objective <= statistics["last_mean"] < statistics["first_mean"]
    assert result.objective < statistics["overall_mean"] < statistics["first_mean"]
    assert 1 < statistics["best_generation"] <= result.evaluations / PRESETS[preset].population


def test_there_are_41_presets_and_the_default_is_g91():
    assert len(PRESETS) == 41
    assert opt.solve(CASE, "ga").solution == opt.solve(CASE, "ga", params={"preset": "G91"}).solution
    assert opt.solve(CASE, "ga", max_evaluations=60_000).evaluations == 60_000


def test_the_elite_survives():
    search = ga("G91")
    search.advance(49_000, 49_000)
    assert (np.diff(search.population.history.min(axis=1)) <= 0).all()


@pytest.mark.parametrize("progress", [0, 0.75, 1])
def test_at_most_one_mutation_fires_and_the_non_uniform_one_fades(progress):
    rng, rules = np.random.default_rng(0), ga("G91").rules
    kinds = np.array([genetic.mutate(COSTS, rules, random_plan(rng), progress, rng) for _ in range(2000)])
    exponent = (1 - progress) ** 0.5
    wide = exponent / (1 + exponent)  # the mean of eq. 23
    shares = [np.mean(kinds == kind) for kind in (Kind.NON_UNIFORM, Kind.SINGLE_BIT, Kind.INVERSION)]
    assert shares == pytest.approx([wide, (1 - wide) * 0.5, (1 - wide) * 0.5 * 0.15], abs=0.035)


def test_the_last_generation_has_no_non_uniform_mutation():
    """With no other operator, it can only copy its parents. The one before it is another matter."""
    search = ga("G91")
    only = {name: getattr(search.rules, name)[:1] for name in ("kind", "chance", "rates")}
    search.rules = search.rules._replace(generations=3, period_crossover=0.0, uniform_crossover=0.0, **only)
    search.advance(210, 210)
    first, second, last = map(set, search.population.history[:3])
    assert last <= second and not second <= first


@pytest.mark.parametrize("reach", [REACH, operators.Reach(0, 0, 0)])
def test_a_single_bit_mutation_changes_exactly_one_gene(reach):
    rng = np.random.default_rng(0)
    for _ in range(300):
        plan = random_plan(rng)
        before = [genes.copy() for genes in plan]
        operators.mutate_single_bit(COSTS, reach, plan, rng)
        assert sum((old != new).sum() for old, new in zip(before, plan, strict=True)) == 1


def test_a_single_period_leaves_only_the_quote_to_mutate():
    assert opt.solve(drawn(1, 2), "ga", max_evaluations=500).status == "feasible"


def test_the_first_population_keeps_to_the_ranges():
    params = genetic.GeneticParams(start_range=1, quote_range=2, release_range=0)
    search = genetic.Genetic(Task(CASE, params, np.random.default_rng(0)))
    search.advance(70, 70)
    start, quote, release = (genes[:70] for genes in search.population[:3])
    assert set((np.arange(9) - start)[start != NONE]) == {0, 1}
    assert set(quote[start != NONE]) == {0, 1, 2}
    assert set((np.arange(9)[:, None] - release)[release != NONE]) == {0}


def test_the_crossovers_carry_releases_with_their_starts():
    rng = np.random.default_rng(0)
    for _ in range(50):
        mother, father, child = random_plan(rng), random_plan(rng), empty_plan(COSTS)
        operators.cross_at_period(mother, father, child, 5)
        assert child.start.tolist() == [*mother.start[:5], *father.start[5:]]
        assert child.quote.tolist() == [*mother.quote[:5], *father.quote[5:]]
        for j in set(child.start) - {NONE}:
            assert (child.release[j] == (mother if j in mother.start[:5] else father).release[j]).all()
        operators.cross_uniformly(mother, father, child, rng)
        used = sorted(set(child.start) - {NONE})
        assert (child.release[used] != NONE).all()
        assert ((child.release == mother.release) | (child.release == father.release))[used].all()
        assert ((child.start == mother.start) | (child.start == father.start)).all()


def test_single_bit_mutation_reaches_every_valid_start_and_inversion_copies_a_neighbour():
    rng, reached = np.random.default_rng(0), set()
    for _ in range(600):
        operators.mutate_gene(COSTS, REACH, plan := random_plan(rng), 0, 0, rng)
        reached.add(plan.start[0])
    assert reached == set(range(1, 9))  # all but the one that it had
    row = np.array([5, NONE, 7, 8])
    for t in (0, 1, 2):
        operators.invert(row, t, rng)
    assert row.tolist() == [5, NONE, 8, 8]

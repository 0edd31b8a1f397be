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


def random_plan(rng):
    operators.redraw_periods(COSTS, plan := empty_plan(COSTS), 0, 9, 0.0, rng)
    operators.repair(COSTS, plan, rng)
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
        operators.mutate_gene(COSTS, plan := random_plan(rng), 0, 0, rng)
        reached.add(plan.start[0])
    assert reached == set(range(9))
    row = np.array([5, NONE, 7, 8])
    for t in (0, 1, 2):
        operators.invert(row, t, rng)
    assert row.tolist() == [5, NONE, 8, 8]

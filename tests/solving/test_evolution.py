"""Differential evolution on functions whose optima are known."""

import itertools

import numba
import numpy as np
import pytest

import opt
from heuristics import evolution


@numba.njit("float64(float64[::1])")
def rosenbrock(x):
    return 1 + np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


@pytest.mark.parametrize("params", [{}, {"k": 0.7}, {"scheme": "rand/1/bin", "f": 0.8}, {"scheme": "rand/2/bin"}])
def test_each_scheme_solves_rosenbrock(params):
    result = opt.differential_evolution(
        rosenbrock, [(-3, 3)] * 3, params={"population": 60, "max_generations": 5000, **params}
    )
    assert result.x == pytest.approx([1, 1, 1], abs=0.01)
    assert result.stopped_by == "convergence" or "k" in params  # a fixed K stagnates, as the paper found
    assert result.objective == rosenbrock(result.x)


def test_whole_variables_constraints_and_plain_functions():
    def objective(x):
        if x[0] + 2 * x[1] - 13.5 > 0:
            raise ValueError("Lampinen's rule never evaluates an infeasible point")
        return -x[0] * x[1] - x[2]

    def constraints(x):
        return np.array([x[0] + 2 * x[1] - 13.5, 5.5 - x[0]])

    result = opt.differential_evolution(
        objective,
        [(-40, 40), (0, 40), (0.5, 7.5)],
        whole=[False, True, True],
        constraints=constraints,
        params={"population": 50},
    )
    assert result.x == pytest.approx([7.5, 3, 7], abs=1e-4)


def dimple(x):
    return min(0.0, (x[0] - 3) ** 2 + (x[1] - 3) ** 2 - 1)


def well(x):
    """Nearly level far from its centre, but nowhere exactly."""
    return 1 - 2 * np.exp(-4 * ((x[0] - 3) ** 2 + (x[1] - 3) ** 2))


def terrace(x):
    """The plateau is reached by descent."""
    return max(0.0, abs(x[0]) - 5) + min(0.0, 25 * ((x[0] - 3) ** 2 + (x[1] - 3) ** 2) - 1)


@pytest.mark.parametrize("function", [dimple, well, terrace])
def test_a_plateau_is_not_taken_for_convergence(function):
    compiled = numba.njit("float64(float64[::1])")(function)
    for seed in range(1, 11):
        result = opt.differential_evolution(compiled, [(-10, 10)] * 2, seed=seed)
        assert (result.objective, *result.x) == pytest.approx((-1, 3, 3), abs=1e-3)


def test_a_plateau_without_an_edge_is_left_in_the_end():
    result = opt.differential_evolution(lambda x: 7.0, [(0, 1)] * 2)
    assert (result.objective, result.stopped_by, result.evaluations) == (7, "convergence", 20_020)


def test_every_way_of_stopping():
    def run(**arguments):
        return opt.differential_evolution(rosenbrock, [(-3, 3)] * 2, **arguments)

    few = run(params={"max_generations": 4})
    assert (few.stopped_by, few.evaluations) == ("generations", 5 * 20)
    first, again = run(max_evaluations=30_001, seed=3), run(max_evaluations=30_001, seed=3)
    assert (first.stopped_by, first.evaluations, first.objective) == ("budget", 30_001, again.objective)
    assert run(time_limit=0.1).stopped_by == "budget"
    assert run(max_evaluations=200, constraints=lambda x: np.ones(1)).x is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": [(2, 1)]}, "variable 1"),
        ({"bounds": [(0, 1), (0.2, 0.8)], "whole": True}, "variable 2"),
        ({"bounds": [1, 2]}, "pair for each variable"),
        ({"bounds": []}, "pair for each variable"),
        ({"params": {"scheme": "rand/2/bin", "population": 5}}, "at least 6"),
        ({"objective": lambda x: "text"}, "objective: numba cannot compile it"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(opt.InputError, match=message):
        opt.differential_evolution(**{"objective": rosenbrock, "bounds": [(0, 1)] * 2} | arguments)


def second_generation(members, limit=1e6, constraints=0, **params):
    params = evolution.EvolutionParams(population=len(members), **params)
    size = members.shape[1]
    run = evolution.evolution_for(
        np.full(size, -limit), np.full(size, limit), np.zeros(size, bool), constraints, params
    )
    run.members[1], run.now.generation = members, 1
    return run


@pytest.mark.parametrize(
    ("params", "formula"),
    [
        ({"scheme": "rand/1/bin"}, lambda x, a, b, c, d, e: c + 0.6 * (a - b)),
        ({"scheme": "rand/2/bin"}, lambda x, a, b, c, d, e: e + 0.6 * (a + b - c - d)),
        ({"k": 0.25}, lambda x, a, b, c, d, e: x + 0.25 * (c - x) + 0.6 * (a - b)),
    ],
)
def test_a_trial_vector_follows_its_scheme_from_distinct_donors(params, formula):
    rng = np.random.default_rng(0)
    run = second_generation(members := rng.random((6, 4)), crossover_rate=1, **params)
    allowed = np.array([formula(members[0], *donors) for donors in itertools.permutations(members[1:])])
    for _ in range(40):
        evolution.propose(run, rng)
        assert np.abs(allowed - run.point).max(axis=1).min() < 1e-12


def test_a_random_k_is_drawn_for_each_coordinate_and_a_bound_sends_a_value_back_towards_its_parent():
    members = np.vstack([np.zeros(200), np.ones((3, 200))])
    evolution.propose(run := second_generation(members), np.random.default_rng(0))
    assert np.percentile(run.point, [10, 50, 90]) == pytest.approx([0.1, 0.5, 0.9], abs=0.1)
    evolution.propose(run := second_generation(members + 8, limit=9.2, k=1.5), np.random.default_rng(0))
    assert np.percentile(run.point, [0, 50, 100]) == pytest.approx([8, 8.6, 9.2], abs=0.12)


@pytest.mark.parametrize(
    ("parent", "child", "replaced"),
    [
        ((5, [0, 0]), (5, [0, 0]), True),
        ((5, [0, 0]), (6, [0, 0]), False),
        ((5, [0, 0]), (1, [0, 1]), False),
        ((np.inf, [2, 0]), (9, [0, 0]), True),
        ((np.inf, [2, 3]), (9, [2, 1]), True),
        ((np.inf, [2, 3]), (9, [0, 4]), False),
    ],
)
def test_lampinens_rule(parent, child, replaced):
    run = second_generation(np.zeros((4, 1)), constraints=2)
    (run.values[0], run.violations[0]), run.members[0, 0], run.violation[:] = parent, 7, child[1]
    evolution.select(run, float(child[0]))
    assert run.members[0, 0, 0] == (7 if replaced else 0)

import numpy as np
import pytest

import opt
from heuristics.base import Task
from opt.core.lookup import problem_of


def assert_scores_as_the_checker_however_sliced(begin, params, case, evaluations, size, exactly=False):
    """Run a search in one slice and in slices of `size`."""
    answers = []
    for step in (evaluations, size):
        search = begin(Task(case, params, np.random.default_rng(1)))
        for until in range(step, evaluations + 1, step):
            standing = search.advance(until, evaluations)
            objective = problem_of(case).sense * opt.check(case, search.solution()).objective
            assert standing == (until, objective if exactly else pytest.approx(objective)), (standing, objective)
        answers.append(search.solution())
    assert answers[0] == answers[1]

import numpy as np
import pytest

import opt
from heuristics.base import Task
from heuristics.cyclic.annealing import Annealing, AnnealingParams


@pytest.mark.parametrize(("epoch", "levels"), [(1, 50_000), (20, 2500), (None, 1000 + 49_000 / 5)])
def test_the_temperature_falls_once_an_epoch_or_else_over_the_budget(epoch, levels):
    (case,) = opt.generate("cyclic-hard", count=1)
    search = Annealing(Task(case, AnnealingParams(stop="paper", epoch=epoch), np.random.default_rng(0)))
    search.advance(50_000, 50_000)
    assert search.walk.now.temperature == pytest.approx(1000 * 0.999**levels, rel=0.01, abs=0)

"""The settings to try, as Optuna proposes them."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState

from opt.tuning.plan import Setting
from opt.tuning.space import Range, Space, levels

MOST_REPEATS = 100  # in a row, after which the space counts as used up


def opening(space: Space, defaults: Setting, count: int) -> tuple[list[Setting], int]:
    """The settings that come first, and how many there are in all. A small space is listed whole."""
    firsts = [defaults] if all(name in defaults and defaults[name] in space[name] for name in space) else []
    if not (every := levels(space)) or math.prod(map(len, every.values())) > count + len(firsts):
        return firsts, count + len(firsts)
    listed = [dict(zip(every, values, strict=True)) for values in itertools.product(*every.values())]
    return firsts + [setting for setting in listed if setting not in firsts], len(listed)


def proposals(study: optuna.Study, space: Space, firsts: list[Setting]) -> Iterator[tuple[optuna.Trial, Setting]]:
    """Each must be told to the study before the next. Where the sampler repeats itself, chance takes a turn."""
    distributions = {name: _distribution(values) for name, values in space.items()}
    for setting in firsts:
        study.enqueue_trial({name: _coded(space[name], value) for name, value in setting.items()})
        yield study.ask(distributions), setting
    seen, repeats = list(firsts), 0
    learner, chance = study.sampler, optuna.samplers.RandomSampler(seed=1)
    while repeats < MOST_REPEATS:
        study.sampler = chance if repeats else learner
        trial = study.ask(distributions)
        if (setting := {name: _decoded(space[name], trial.params[name]) for name in space}) in seen:
            study.tell(trial, state=TrialState.FAIL)
            repeats += 1
        else:
            seen, repeats = [*seen, setting], 0
            yield trial, setting


def _distribution(values: Range | tuple[Any, ...]) -> BaseDistribution:
    """A list's values go by their places, since Optuna takes only plain ones."""
    if not isinstance(values, Range):
        return CategoricalDistribution(range(len(values)))
    if values.is_whole:
        return IntDistribution(int(values.low), int(values.high), values.log)
    return FloatDistribution(values.low, values.high, values.log)


def _coded(values: Range | tuple[Any, ...], value: Any) -> Any:
    return value if isinstance(values, Range) else values.index(value)


def _decoded(values: Range | tuple[Any, ...], code: Any) -> Any:
    return values[code] if not isinstance(values, Range) else code if values.is_whole else float(values.tidy(code))

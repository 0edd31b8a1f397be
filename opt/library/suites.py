"""Drawing instances from a suite, or from a problem's generator."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field

from instances.base import Instance
from instances.errors import InputError, choose, located
from instances.records import Params, Record, Seed, Whole
from instances.suites import Suite
from opt.core.lookup import PROBLEMS
from opt.library.generators import suite_of


def suites() -> dict[str, Suite]:
    return {name: suite for problem in PROBLEMS.values() for name, suite in problem.extras.suites.items()}


def generators() -> dict[str, Suite]:
    return {name: suite_of(problem) for name, problem in PROBLEMS.items() if problem.generator}


class DrawnName(str):
    """Every seed of a suite gives the same names. This remembers which it was, for a study that has several."""

    seed: int

    @classmethod
    def of(cls, name: str, seed: int) -> Self:
        (drawn := cls(name)).seed = seed
        return drawn


class Sample(Record):
    """Which instances to draw from a suite, or from a problem's generator."""

    suite: str
    seed: Seed = 1
    count: Annotated[Whole, Field(ge=1, le=100_000)] | None = None
    params: dict[str, object] = Field(default_factory=dict)

    def chosen(self) -> Suite:
        if self.suite in PROBLEMS and not PROBLEMS[self.suite].generator:
            raise InputError(f"{self.suite} has no generator")
        return choose("suite or problem", self.suite, suites() | generators())

    def drawn(self) -> list[tuple[Params, Instance]]:
        suite = self.chosen()
        with located(self.suite):
            drawn = list(suite.drawn(self.seed, self.count, self.params))
        return [(size, each.model_copy(update={"name": DrawnName.of(each.name, self.seed)})) for size, each in drawn]


def generate(
    suite: str, *, seed: int = 1, count: int | None = None, params: Mapping[str, object] | None = None
) -> list[Instance]:
    """Draw a suite, or instances of any size from a problem's generator. The same arguments always give the same data.

    `count` is the number in all, and a suite's sizes take turns. `params` gives a problem's size, or narrows a suite.
    """
    sample = Sample.parse({"suite": suite, "seed": seed, "count": count, "params": params or {}})
    return [instance for _, instance in sample.drawn()]

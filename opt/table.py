"""The table of problems, and the bundled instances and suites that it gives access to."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from instances.base import Instance
from instances.errors import choose, located
from instances.records import Params, Record, Seed, Whole
from instances.suites import Suite
from opt.problems.arp_lots import ARP_LOTS
from opt.problems.arp_plan import ARP_PLAN
from opt.problems.assembly import ASSEMBLY
from opt.problems.base import Problem
from opt.problems.cyclic import CYCLIC
from opt.problems.freight import FREIGHT

PROBLEMS = {problem.name: problem for problem in [CYCLIC, FREIGHT, ASSEMBLY, ARP_LOTS, ARP_PLAN]}
OTHER_SOLVERS = "scip", "gurobi", "cplex"  # methods of every problem with a MILP, where they are installed

EXAMPLES = {f"{p.name}/{example.name}": example for p in PROBLEMS.values() for example in p.examples}
SUITES: dict[str, Suite] = {name: suite for p in PROBLEMS.values() for name, suite in p.suites.items()}


def problem_of(instance: Instance) -> Problem:
    return PROBLEMS[instance.problem]


class Sample(Record):
    """Which instances to draw from a suite, or from a problem's generator."""

    suite: str
    seed: Seed = 1
    count: Annotated[Whole, Field(ge=1, le=100_000)] | None = None
    params: dict[str, object] = Field(default_factory=dict)

    def drawn(self) -> list[tuple[Params, Instance]]:
        suite = choose("suite or problem", self.suite, SUITES | {p.name: p.generator for p in PROBLEMS.values()})
        with located(self.suite):
            return list(suite.drawn(self.seed, self.count, self.params))


def generate(
    suite: str, *, seed: int = 1, count: int | None = None, params: Mapping[str, object] | None = None
) -> list[Instance]:
    """Draw a suite, or instances of any size from a problem's generator. The same arguments always give the same data.

    `count` is the number in all, and a suite's sizes take turns. `params` gives a problem's size, or narrows a suite.
    """
    sample = Sample.parse({"suite": suite, "seed": seed, "count": count, "params": params or {}})
    return [instance for _, instance in sample.drawn()]

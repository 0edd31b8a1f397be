"""The bound from blocks of periods, for any number of containers."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from formulations.freight import blocks
from instances.freight.types import FreightInstance, FreightSolution
from opt.milp.adapter import Compiled, compile_model, solve_compiled
from opt.milp.journal import Journal
from opt.milp.magnitudes import is_ordinary
from opt.milp.program import Event, Options, Program, Vector
from opt.problems.freight.ascent import Ascent
from opt.problems.freight.cutting import Indices, Timeline

# A block is small and starts from a good solution, so HiGHS's heuristics and restarts would take most of its time.
HEURISTICS = "rins", "rens", "root_reduced_cost", "feasibility_jump"
BLOCK_SETTINGS = {f"mip_heuristic_run_{name}": False for name in HEURISTICS} | {"mip_allow_restart": False}


class BlockBound:
    """Blocks bound well only when told how much room may go unused, so the plans are divided by their containers."""

    def __init__(
        self, instance: FreightInstance, plan: FreightSolution, options: Options, journal: Journal | None = None
    ) -> None:
        built = blocks.BLOCKS.built(instance)
        assert built.leeway
        self.options, self.leeway, self.journal = options, built.leeway, journal
        self.program, self.variables, self.scale = compile_model(built.model)
        blocks.write(instance, built.model, plan)
        self.plan = np.array([variable.value for variable in self.variables])
        self.timeline = Timeline(
            np.array([blocks.period_of(variable) for variable in self.variables]),
            np.array([blocks.carried_size(instance, variable) for variable in self.variables]),
        )
        self.kinds = np.array([variable.parent_component().name for variable in self.variables])

    def bounds(self, length: int) -> Iterator[float]:
        """From blocks that start at up to `length` periods. Each pass goes to the division with the lowest bound."""
        if not is_ordinary(self.program):
            return
        ascents = [
            Ascent(program, self.timeline, self.plan, self._solve, self.options.deadline).bounds(length)
            for program in self._divisions()
        ]
        proved = [-math.inf] * len(ascents)
        while time.monotonic() < self.options.deadline:
            lowest = int(np.argmin(proved))
            if (bound := next(ascents[lowest], None)) is None:
                return
            proved[lowest] = max(proved[lowest], bound)
            if min(proved) > -math.inf:
                yield min(proved) * self.scale

    def _divisions(self) -> Iterator[Program]:
        """The plans with no more containers than the best known, those with one more, and the rest."""
        is_count = self.kinds == "containers_so_far"
        is_total = is_count & (self.timeline.period == self.timeline.period.max())
        least, most = self.program.lower[is_total].item(), self.program.upper[is_total].item()
        used = min(max(self.plan[is_total].item(), least), most)
        for fewest, limit in ((least, used), (used + 1, used + 1), (used + 2, most)):
            if fewest <= most:
                upper = np.where(is_count, limit, self.program.upper)
                upper[self.kinds == "unused"] -= blocks.FULL * (most - limit)  # it only grows, and ends at most at this
                yield replace(self.program, lower=np.where(is_total, fewest, self.program.lower), upper=upper)

    def _solve(self, program: Program, columns: Indices, known: list[Vector], deadline: float) -> float:
        def listen(event: Event) -> None:
            if event.values is not None and not any(np.array_equal(event.values, values) for values in known):
                known.append(event.values)

        variables = [self.variables[column] for column in columns]
        start = min(known, key=program.objective, default=None)
        if is_started := start is not None:
            for variable, value in zip(variables, start.tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
        options = self.options._replace(deadline=deadline, settings=BLOCK_SETTINGS, purpose="a block of periods")
        outcome = solve_compiled(Compiled(program, variables, 1.0), "highs", options, is_started, listen, self.journal)
        return -math.inf if outcome.bound is None or outcome.status == "infeasible" else outcome.bound

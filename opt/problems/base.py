"""All that `opt` knows of a problem."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from formulations.base import Formulation
from instances.base import Instance, Solution, Verdict
from instances.errors import InputError, shown
from instances.sheets.plans import Layout
from instances.suites import Suite
from opt.cells import Table
from opt.shadowing import require_unshadowed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from opt.methods.base import Method


class FileFormat(NamedTuple):
    """A format that only one problem has."""

    read: Callable[[str], dict[str, Any]]
    write: Callable[[Any], str]


def rows_by_period(instance: Any) -> Layout:
    return Layout(instance.period_labels(instance.periods), instance.row_names())


@dataclass(frozen=True, kw_only=True)
class Problem:
    """`formulations` and `methods` are functions so that Pyomo and numba are imported only when needed."""

    name: str
    summary: str
    instance_type: type[Instance]
    solution_type: type[Solution]
    checker: Callable[[Any, Any], Verdict]  # (instance, solution)
    why_infeasible: Callable[[Any], str | None] = lambda instance: None  # a solver that disagrees has failed
    maximise: bool = False
    ideal: float | None = None  # a value that no solution of any instance beats, so that reaching it is a proof
    examples: Sequence[Instance]  # the first is small and feasible: kernels are compiled on it
    generator: Suite
    suites: Mapping[str, Suite]
    file_formats: Mapping[str, FileFormat] = field(default_factory=dict)  # by suffix
    read_table: Callable[[Any], Any] | None = None  # a draft of an instance, from a grid that holds all of it
    layout: Callable[[Any], Layout] = rows_by_period  # of an instance's solutions in a spreadsheet
    formulations: Callable[[], Mapping[str, Formulation]] = dict  # the default comes first
    methods: Callable[[], Mapping[str, "Method"]]
    paper: str  # the module whose `reproduce` makes its paper's tables; a name, since it imports pandas
    convexity_probe: Callable[[Any, int, Any], Any] | None = None  # (instance, samples, rng)
    tables: Callable[[Any, Any, dict[str, Any]], Sequence[Table]]  # (instance, solution, breakdown)
    plot: Callable[["Figure", Any, Any, dict[str, Any]], None]  # (figure, instance, solution, breakdown)

    @cached_property
    def built_in_methods(self) -> Mapping[str, "Method"]:
        require_unshadowed("heuristics")
        return self.methods()

    @property
    def sense(self) -> int:
        """Multiplying an objective by this makes lower better."""
        return -1 if self.maximise else 1

    def solution_for(self, instance: Instance, data: object) -> Solution:
        """A typed solution that carries the instance's row names. Names that it came with must be the same."""
        if isinstance(data, Solution) and not isinstance(data, self.solution_type):
            data = data.to_dict()
        solution = self.solution_type.parse(data)
        names = instance.row_names()
        for table, given in (solution.names or {}).items():
            if given != names.get(table):
                raise InputError(
                    f"names.{table}: the rows are {shown(given)}, but the instance has {shown(names.get(table))}"
                )
        return solution.model_copy(update={"names": names})

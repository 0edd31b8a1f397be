"""All that `opt` knows of a problem."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from instances.base import Instance, Solution, Verdict
from instances.errors import InputError, shown
from instances.sheets.plans import Layout
from instances.suites import Suite
from opt.core.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FileFormat(NamedTuple):
    """A format that only one problem has."""

    read: Callable[[str], dict[str, Any]]
    write: Callable[[Any], str]


def rows_by_period(instance: Any) -> Layout:
    return Layout(instance.period_labels(instance.periods), instance.row_names())


@dataclass(frozen=True, kw_only=True)
class Extras:
    """What a problem can do without. This type is internal, so it may change between releases."""

    why_infeasible: Callable[[Any], str | None] | None = None  # it knows every case: a solver that disagrees has failed
    ideal: float | None = None  # a value that no solution of any instance beats, so that reaching it is a proof
    examples: Sequence[Instance] = ()  # the first is small and feasible: kernels are compiled on it
    suites: Mapping[str, Suite] = field(default_factory=dict)
    file_formats: Mapping[str, FileFormat] = field(default_factory=dict)  # by suffix
    read_sheet: Callable[[Any], Any] | None = None  # a draft of an instance, from one sheet that holds all of it
    layout: Callable[[Any], Layout] | None = None  # of an instance's solutions in a spreadsheet
    tables: Callable[[Any, Any, dict[str, Any]], Sequence[Table]] | None = None  # (instance, solution, breakdown)
    convexity_probe: Callable[[Any, int, Any], Any] | None = None  # (instance, samples, rng)
    folder: Path | None = None  # with its best known values, published figures and bundled studies
    paper: str | None = None  # the module whose `reproduce` makes its paper's tables; a name, since it imports pandas


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    name: str
    instance_type: type[Instance]
    solution_type: type[Solution]
    checker: Callable[[Any, Any], Verdict]  # (instance, solution)
    maximise: bool = False
    summary: str = ""
    formulations: Mapping[str, Any] = field(default_factory=dict)  # the default comes first
    methods: Mapping[str, Any] = field(default_factory=dict)
    generator: Any = None
    plot: Callable[["Figure", Any, Any, dict[str, Any]], None] | None = None  # (figure, instance, solution, breakdown)
    extras: Extras = field(default=Extras(), repr=False)

    @property
    def sense(self) -> int:
        """Multiplying an objective by this makes lower better."""
        return -1 if self.maximise else 1

    def why_infeasible(self, instance: Instance) -> str | None:
        return self.extras.why_infeasible(instance) if self.extras.why_infeasible else None

    def tables(self, instance: Instance, solution: Solution, breakdown: dict[str, Any]) -> Sequence[Table]:
        """The plan, for people to read."""
        return self.extras.tables(instance, solution, breakdown) if self.extras.tables else ()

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

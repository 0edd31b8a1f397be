"""What every problem's instance, solution and verdict have in common."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from pydantic import model_validator

from instances.errors import InputError, shown
from instances.records import Name, Record, Whole

FORMAT = 1


class Document(Record):
    """A record that is stored as a file of its own."""

    problem: str
    format: Whole = FORMAT

    @model_validator(mode="before")
    @classmethod
    def _known_format(cls, data: Any) -> Any:
        # Runs before the test for unknown fields, which a later format would fail less helpfully.
        if isinstance(data, Mapping) and data.get("format", FORMAT) != FORMAT:
            raise InputError(f"format: this lotbench reads format {FORMAT}, not {shown(data['format'])}")
        return data

    def to_dict(self) -> dict[str, Any]:
        """The record in its file format."""
        return self.model_dump(mode="json", exclude_none=True)


class Instance(Document):
    """The data of one case of a problem."""

    name: Name = "unnamed"
    period_names: tuple[Name, ...] | None = None

    def row_names(self) -> dict[str, tuple[str, ...]]:
        """For each table of a solution, the names of its rows."""
        return {}

    def period_labels(self, periods: int) -> tuple[str, ...]:
        return self.period_names or tuple(str(period) for period in range(1, periods + 1))


class Solution(Document):
    """Decisions only: what they cost is for the checker to say."""

    names: dict[str, tuple[Name, ...]] | None = None


@dataclass(frozen=True)
class Violation:
    """A rule that a solution breaks, where, and by how much."""

    rule: str
    place: str
    amount: float
    message: str

    def __str__(self) -> str:
        return f"{self.rule} at {self.place}: {self.message}"


@dataclass(frozen=True)
class Verdict:
    """The checker's answer. A solution that breaks a rule has no objective."""

    feasible: bool
    objective: float | None = None
    breakdown: dict[str, Any] | None = None
    violations: tuple[Violation, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "violations": [asdict(violation) for violation in self.violations]}

"""The options of `--read` for a model's file, each of which settles what solvers read differently."""

from typing import ClassVar, Literal

from instances.records import Record
from instances.sheets.reading import DoubtError, Way

SKIP_COMMENTS = Way("solve the model without it", {"comments": "skip"})
KEEP_UNUSED = Way("take it as a variable in no constraint", {"unused": "keep"})
EITHER_BOUND = Way("keep the first", {"bounds": "first"}), Way("keep the last", {"bounds": "last"})


class ModelReading(Record):
    field_kind: ClassVar[str] = "option"

    comments: Literal["skip"] | None = None
    unused: Literal["keep"] | None = None
    bounds: Literal["first", "last"] | None = None


def doubt(cause: str, *ways: Way) -> DoubtError:
    """Return a refusal that names the options which settle it."""
    return DoubtError("", "\n  ".join([cause, *map(str, ways)]), *ways)

"""What a heuristic yields: candidates and bounds."""

import time
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from opt.core.ledger import RefusedError

if TYPE_CHECKING:
    from formulations.matrices import Vector
    from opt.solvers.transforms import Transformed


@dataclass(eq=False)
class Candidate:
    """A proposal: either `values` for the columns of the run's MILP, or the problem's own kind of `solution`.

    The gate fills in the last three fields, which the heuristic may read when it goes on after its `yield`.
    """

    values: "Vector | None" = None
    solution: Any = None
    at: float = field(default_factory=time.perf_counter)
    of: "Transformed | None" = None  # the values are of this transform of the MILP
    is_polished: bool = False
    is_ours: bool = True  # a user's code may lean on the checker's tolerances, and ours may not
    by: str | None = None  # who is credited, if not the heuristic
    objective: float | None = None  # by the checker
    accepted: "Vector | None" = None  # the values, postsolved and polished
    refusal: RefusedError | None = None


class Bound(NamedTuple):
    """A proof that no solution is better than `value`, but by the `slack` that the checker's tolerances allow."""

    value: float
    at: float
    slack: float = 0.0
    by: str | None = None


Finding = Candidate | Bound

"""What is stored with a trial of where it ran."""

import functools
from datetime import UTC, datetime
from typing import Any

from opt.solvers.backends import DISTRIBUTIONS
from opt.system import machine


def provenance() -> dict[str, Any]:
    finished = datetime.now(UTC).isoformat(timespec="seconds")
    return {"finished": finished, "machine": machine.described(), "versions": versions()}


@functools.cache
def versions() -> dict[str, str]:
    return machine.versions(["lotbench", "pyomo", "numba", "numpy", "scipy", *DISTRIBUTIONS.values()])

"""The only list of solvers. Each is imported when it is first asked for."""

import importlib
from functools import partial
from typing import TYPE_CHECKING

from opt.core.on_demand import OnDemand

if TYPE_CHECKING:
    from opt.solvers.backend import Backend

# Each has a module of its name here, and comes with that distribution.
REQUIRED = {"highs": "highspy", "cbc": "pulp", "scip": "pyscipopt"}
DISTRIBUTIONS = REQUIRED | {"gurobi": "gurobipy", "cplex": "cplex", "cpsat": "ortools"}
DEFAULT = "highs"
PROVER = "scip"  # under a cutoff, its trees are the smallest of the three


def _backend(name: str) -> "Backend":
    return importlib.import_module(f"{__name__}.{name}").BACKEND


BACKENDS = OnDemand({name: partial(_backend, name) for name in DISTRIBUTIONS})

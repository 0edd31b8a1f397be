"""lotbench: exact and heuristic methods for your models and published ones, compared under fair time limits.

The names in `__all__` are the whole public interface. Every module below this one is internal.
"""

import importlib
import warnings
from typing import TYPE_CHECKING, Any

from opt.system import shadowing

if TYPE_CHECKING:
    from instances.arp_lots.types import ArpLotsInstance, ArpLotsSolution
    from instances.arp_plan.types import ArpPlanInstance, ArpPlanSolution
    from instances.assembly.types import AssemblyInstance, AssemblySolution
    from instances.base import Instance, Solution, Verdict, Violation
    from instances.cyclic.types import CyclicInstance, CyclicSolution
    from instances.errors import InputError
    from instances.freight.types import FreightInstance, FreightSolution
    from instances.model.types import ModelInstance, ModelSolution
    from opt.comparing import Study, compare, open_study
    from opt.core.encoding import Encoding
    from opt.core.formulation import Formulation
    from opt.core.lookup import register
    from opt.core.problem import Problem
    from opt.core.result import Result
    from opt.files.documents import load, save
    from opt.library.suites import generate
    from opt.methods.user import Run
    from opt.solving.describing import describe
    from opt.solving.evolution import differential_evolution
    from opt.solving.models import formulate
    from opt.solving.plotting import plot
    from opt.solving.probe import probe_convexity
    from opt.solving.running import check
    from opt.solving.simulation import simulate
    from opt.solving.solve import solve
    from opt.tuning.tuning import tune

shadowing.require_unshadowed("instances", "formulations")
if _shadow := shadowing.shadow_of("heuristics"):  # files, the checker and a user's own methods work without it
    warnings.warn(f"{_shadow} As it is, no built-in method can run.", RuntimeWarning, stacklevel=2)

importlib.import_module("opt.problems")  # which makes them known, now that nothing hides their types

# Each is imported on first use, so that the command line and the solver processes start quickly.
_HOMES = {
    "ArpLotsInstance": "instances.arp_lots.types",
    "ArpLotsSolution": "instances.arp_lots.types",
    "ArpPlanInstance": "instances.arp_plan.types",
    "ArpPlanSolution": "instances.arp_plan.types",
    "AssemblyInstance": "instances.assembly.types",
    "AssemblySolution": "instances.assembly.types",
    "CyclicInstance": "instances.cyclic.types",
    "CyclicSolution": "instances.cyclic.types",
    "Encoding": "opt.core.encoding",
    "Formulation": "opt.core.formulation",
    "FreightInstance": "instances.freight.types",
    "FreightSolution": "instances.freight.types",
    "InputError": "instances.errors",
    "Instance": "instances.base",
    "ModelInstance": "instances.model.types",
    "ModelSolution": "instances.model.types",
    "Problem": "opt.core.problem",
    "Result": "opt.core.result",
    "Run": "opt.methods.user",
    "Solution": "instances.base",
    "Study": "opt.comparing",
    "Verdict": "instances.base",
    "Violation": "instances.base",
    "check": "opt.solving.running",
    "compare": "opt.comparing",
    "describe": "opt.solving.describing",
    "differential_evolution": "opt.solving.evolution",
    "formulate": "opt.solving.models",
    "generate": "opt.library.suites",
    "load": "opt.files.documents",
    "open_study": "opt.comparing",
    "plot": "opt.solving.plotting",
    "probe_convexity": "opt.solving.probe",
    "register": "opt.core.lookup",
    "save": "opt.files.documents",
    "simulate": "opt.solving.simulation",
    "solve": "opt.solving.solve",
    "tune": "opt.tuning.tuning",
}
__all__ = [
    "ArpLotsInstance",
    "ArpLotsSolution",
    "ArpPlanInstance",
    "ArpPlanSolution",
    "AssemblyInstance",
    "AssemblySolution",
    "CyclicInstance",
    "CyclicSolution",
    "Encoding",
    "Formulation",
    "FreightInstance",
    "FreightSolution",
    "InputError",
    "Instance",
    "ModelInstance",
    "ModelSolution",
    "Problem",
    "Result",
    "Run",
    "Solution",
    "Study",
    "Verdict",
    "Violation",
    "check",
    "compare",
    "describe",
    "differential_evolution",
    "formulate",
    "generate",
    "load",
    "open_study",
    "plot",
    "probe_convexity",
    "register",
    "save",
    "simulate",
    "solve",
    "tune",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'opt' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)

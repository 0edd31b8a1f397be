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
_MODULES = {
    "instances.arp_lots.types": "ArpLotsInstance ArpLotsSolution",
    "instances.arp_plan.types": "ArpPlanInstance ArpPlanSolution",
    "instances.assembly.types": "AssemblyInstance AssemblySolution",
    "instances.base": "Instance Solution Verdict Violation",
    "instances.cyclic.types": "CyclicInstance CyclicSolution",
    "instances.errors": "InputError",
    "instances.freight.types": "FreightInstance FreightSolution",
    "instances.model.types": "ModelInstance ModelSolution",
    "opt.comparing": "Study compare open_study",
    "opt.core.encoding": "Encoding",
    "opt.core.formulation": "Formulation",
    "opt.core.lookup": "register",
    "opt.core.problem": "Problem",
    "opt.core.result": "Result",
    "opt.files.documents": "load save",
    "opt.library.suites": "generate",
    "opt.methods.user": "Run",
    "opt.solving.describing": "describe",
    "opt.solving.evolution": "differential_evolution",
    "opt.solving.models": "formulate",
    "opt.solving.plotting": "plot",
    "opt.solving.probe": "probe_convexity",
    "opt.solving.running": "check",
    "opt.solving.simulation": "simulate",
    "opt.solving.solve": "solve",
    "opt.tuning.tuning": "tune",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'opt' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)

"""The choice between the two MILPs.

`patterns` is far stronger, unless lead times are certain, or large setups let few patterns drop out.
"""

import time

from formulations.assembly import patterns
from formulations.assembly.compact import COMPACT
from formulations.base import Built, Formulation
from instances.assembly.types import AssemblyInstance, AssemblySolution

MOST_COMPACT_NONZEROS = 500_000
NONZEROS_A_SECOND = 100_000  # roughly, in building `compact`, which cannot be cut short


def build(instance: AssemblyInstance, start: AssemblySolution | None, deadline: float) -> Built:
    def compact_fits() -> bool:
        return COMPACT.nonzeros(instance) <= min(
            MOST_COMPACT_NONZEROS, NONZEROS_A_SECOND * (deadline - time.perf_counter())
        )

    if not (all(max(component.lead_time_pmf) == 1 for component in instance.components) and compact_fits()):
        catalogue = patterns.catalogue_for(instance, start, deadline)
        if not (catalogue.lacked == "room" and compact_fits()):
            return patterns.built_on(instance, catalogue)
    return COMPACT.build(instance, start, deadline)


AUTOMATIC = Formulation(build, patterns.PATTERNS.nonzeros)

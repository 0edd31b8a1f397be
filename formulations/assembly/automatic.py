"""The choice between the two MILPs.

`patterns` is far stronger, unless lead times are certain, or large setups let few patterns drop out.
"""

import time
from functools import partial

from formulations.assembly import patterns
from formulations.assembly.compact import COMPACT
from formulations.base import Built, Formulation
from instances.assembly.types import AssemblyInstance, AssemblySolution
from instances.errors import InputError

MOST_COMPACT_NONZEROS = 500_000
NONZEROS_A_SECOND = 100_000  # roughly, in building `compact`, which cannot be cut short


def build(instance: AssemblyInstance, start: AssemblySolution | None, deadline: float, is_proof: bool = False) -> Built:
    """Build the better model. A proof has no use for one that lacks patterns, and is spared the time."""

    def compact_fits() -> bool:
        return COMPACT.nonzeros(instance) <= min(
            MOST_COMPACT_NONZEROS, NONZEROS_A_SECOND * (deadline - time.perf_counter())
        )

    if not (all(max(component.lead_time_pmf) == 1 for component in instance.components) and compact_fits()):
        catalogue = patterns.catalogue_for(instance, start, deadline)
        if not (catalogue.lacked == "room" and compact_fits()):
            if is_proof and catalogue.lacked:
                raise InputError(patterns.RAN_OUT.format(catalogue.lacked))
            return patterns.built_on(instance, catalogue)
    return COMPACT.build(instance, start, deadline)


AUTOMATIC = Formulation(build, patterns.PATTERNS.nonzeros)
FOR_PROOFS = Formulation(partial(build, is_proof=True), patterns.PATTERNS.nonzeros)

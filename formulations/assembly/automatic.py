"""The choice between the two MILPs."""

from formulations.assembly import patterns
from formulations.assembly.compact import COMPACT
from formulations.base import Built, Formulation
from instances.assembly.types import AssemblyInstance, AssemblySolution

MOST_COMPACT_NONZEROS = 500_000


def build(instance: AssemblyInstance, start: AssemblySolution | None, deadline: float) -> Built:
    """`patterns` is far stronger, unless lead times are certain, or large setups let few patterns drop out."""
    compact_fits = COMPACT.nonzeros(instance) <= MOST_COMPACT_NONZEROS
    if not (compact_fits and all(max(component.lead_time_pmf) == 1 for component in instance.components)):
        catalogue = patterns.catalogue_for(instance, start, deadline)
        if not (compact_fits and catalogue.lacked == "room"):
            return patterns.built_on(instance, catalogue)
    return COMPACT.build(instance, start, deadline)


AUTOMATIC = Formulation(build, patterns.PATTERNS.nonzeros)

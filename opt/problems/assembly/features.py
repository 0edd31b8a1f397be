"""What makes an assembly instance large or hard."""

import numpy as np

from instances.assembly.types import AssemblyInstance


def features(instance: AssemblyInstance) -> dict[str, float]:
    possible = [np.flatnonzero(component.lead_time_pmf) for component in instance.components]
    return {
        "size": len(instance.components) * instance.periods,  # release decisions
        "lead_time_range": float(np.mean([np.ptp(periods) for periods in possible])),  # 0 without uncertainty
        "demand_density": float(np.mean(np.array(instance.demand) > 0)),
        "periods": instance.periods,
        "components": len(instance.components),
    }

"""What makes a model large or hard."""

import numpy as np

from instances.model.types import ModelInstance


def features(instance: ModelInstance) -> dict[str, float]:
    variables, rows = instance.variables, instance.constraints
    steps = len(instance.nonlinear.steps) if instance.nonlinear else 0
    return {
        "size": int(np.count_nonzero(rows.coefficients)) + steps,  # coefficients, and nonlinear operations
        "integer_share": float(np.mean(variables.integer)),
        "equality_share": float(np.sum(rows.lower == rows.upper) / max(1, len(rows.names))),
        "variables": len(variables.names),
        "constraints": len(rows.names),
    }

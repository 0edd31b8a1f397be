"""A linear model as it was given."""

from typing import Any

import numpy as np
from scipy import sparse

from formulations.base import Formulation
from formulations.matrices import Column, Matrices
from instances.errors import InputError
from instances.model.types import ModelInstance, ModelSolution


def build(instance: ModelInstance) -> Matrices:
    if instance.nonlinear:
        raise InputError("the model is nonlinear, and has no MILP")
    variables, rows = instance.variables, instance.constraints
    shape = len(rows.names), len(variables.names)
    matrix = sparse.csr_array((rows.coefficients, rows.variables, rows.starts), shape, copy=True)
    matrix.eliminate_zeros()
    lower, upper = instance.variables.whole_bounds()
    return Matrices(
        x={name: Column(name) for name in variables.names},
        sense=-1 if instance.maximise else 1,
        cost=variables.costs,
        offset=instance.constant,
        lower=lower,
        upper=upper,
        integer=variables.integer,
        row_names=rows.names,
        row_lower=rows.lower,
        row_upper=rows.upper,
        matrix=matrix,
    )


def read(instance: ModelInstance, model: Any) -> ModelSolution:
    return ModelSolution(values={name: variable.value + 0.0 for name, variable in model.x.items()})


def write(instance: ModelInstance, model: Any, solution: ModelSolution) -> None:
    """The checker allows more than a solver does, so the values are brought within their domains."""
    x = np.array([solution.values.get(name, 0.0) for name in instance.variables.names])
    x = np.where(instance.variables.integer, x.round(), x).clip(*instance.variables.whole_bounds())
    for variable, value in zip(model.x.values(), x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)


AS_GIVEN = Formulation.whole(build, read, write, lambda instance: len(instance.constraints.coefficients))

"""A linear model as it was given."""

from typing import Any

import numpy as np
from scipy import sparse

from formulations.base import Built, Compiled, Formulation, Model
from formulations.matrices import Program, Vector
from instances.errors import InputError
from instances.model.types import ModelInstance, ModelSolution


def compiled(instance: ModelInstance) -> Compiled:
    if instance.nonlinear:
        raise InputError("the model is nonlinear, and has no MILP")
    variables, rows = instance.variables, instance.constraints
    matrix = sparse.csr_array((rows.coefficients, rows.variables, rows.starts), (len(rows.names), len(variables.names)))
    limits = *variables.integer_bounds(), variables.integer, rows.lower, rows.upper
    program = Program(variables.costs, instance.constant, *limits, matrix.tocsc())
    program = program.with_coefficients(program.coefficients).normalised(-1 if instance.maximise else 1)

    def read(x: Vector) -> ModelSolution:
        return ModelSolution(values=dict(zip(variables.names, (x + 0.0).tolist(), strict=True)))

    def write(solution: ModelSolution) -> Vector:
        """The checker allows more than a solver does, so the values are brought within their domains."""
        return program.cleaned(np.array([solution.values.get(name, 0.0) for name in variables.names]))

    return Compiled(program, lambda: variables.names, read, write)


def in_pyomo(instance: ModelInstance, start: Any, deadline: float) -> Built:
    """With the variable `x` and the constraint `rows`, both indexed by name, and `objective`."""
    import pyomo.environ as pyo

    def finite(*limits: float) -> tuple[float | None, ...]:
        return tuple(float(limit) if np.isfinite(limit) else None for limit in limits)

    def total(coefficients: Vector, columns: Any) -> Any:
        terms = [a * x[j] for a, j in zip(coefficients.tolist(), columns.tolist(), strict=True)]
        return pyo.quicksum(terms) if terms else 0 * x[0]

    def write(_: ModelInstance, model: Model, solution: ModelSolution) -> None:
        assert given.write
        for variable, value in zip(model.x.values(), given.write(solution).tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    program, model = (given := compiled(instance)).program, pyo.ConcreteModel()
    model.x, model.rows = pyo.Var(list(given.names())), pyo.Constraint(list(instance.constraints.names))
    for j, variable in enumerate(x := list(model.x.values())):
        variable.domain = pyo.Integers if program.integer[j] else pyo.Reals
        variable.bounds = finite(program.lower[j], program.upper[j])
    matrix = program.matrix.tocsr()
    for i, name in enumerate(instance.constraints.names):
        own, (low, high) = slice(*matrix.indptr[i : i + 2]), finite(program.row_lower[i], program.row_upper[i])
        body = total(matrix.data[own], matrix.indices[own])
        model.rows[name] = body == low if low is not None and low == high else (low, body, high)
    cost = instance.constant + total(instance.variables.costs, np.arange(len(x)))
    model.objective = pyo.Objective(expr=cost, sense=-1 if instance.maximise else 1)
    return Built(model, lambda _, model: given.read(np.array([each.value for each in model.x.values()], float)), write)


AS_GIVEN = Formulation(in_pyomo, lambda instance: len(instance.constraints.coefficients), compiled)

"""A Pyomo model as data: linear terms as matrices, and the rest as steps. The model itself is not changed."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.core import expr as nodes
from pyomo.core.base.block import BlockData
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.util import VarRecorder

from instances.errors import InputError, located, shown
from instances.model.formulas import UNARY, Step
from opt.core.problem import Adopted
from opt.problems.model.adopting import Rows, variables_data

# Any other active component may restrict the model in a way that we would miss.
UNDERSTOOD = {
    *("Block", "Var", "BooleanVar", "Param", "Expression", "Objective", "Constraint", "Suffix", "ExternalFunction"),
    *("Set", "SetOf", "RangeSet", "ContinuousSet", "BuildAction", "BuildCheck", "Port"),
}
FOLDED = {
    nodes.SumExpression: "plus",
    nodes.ProductExpression: "times",
    nodes.DivisionExpression: "divide",
    nodes.PowExpression: "power",
    MinExpression: "min",
    MaxExpression: "max",
    nodes.EqualityExpression: "equal",
}


def from_pyomo(model: Any) -> Adopted:
    objective = _objective_of(model)
    walk, rows, nonlinear_rows = _Walk(model), Rows(), []
    for rule in model.component_data_objects(pyo.Constraint, active=True):
        with _evaluating(f"the constraint {rule.name}"):
            low, body, high = rule.to_bounded_expression(evaluate_bounds=True)
            constant, terms, step = walk.split(body)
        nonlinear_rows += [] if step is None else [(len(rows.names), step)]
        rows.add(rule.name, terms.items(), constant, low, high)
    with _evaluating("the objective"):
        constant, costs, step = walk.split(0 if objective is None else objective.expr)
    domains = list(map(_domain, walk.variables))
    data = {
        "name": "unnamed" if model.name == "unknown" else model.name.strip("'"),
        "maximise": objective is not None and objective.sense == pyo.maximize,
        "constant": constant,
        "variables": variables_data(domains, costs),
        "constraints": vars(rows),
        "nonlinear": {"steps": list(walk.steps), "objective": step, "constraints": nonlinear_rows}
        if walk.steps
        else None,
    }

    def hand_back(result: Any) -> None:
        """As Pyomo's own solvers do: all that an earlier solve left is cleared, or is marked as stale."""
        used = {*rows.variables, *costs, *(step[1] for step in walk.steps if step[0] == "variable")}
        StaleFlagManager.mark_all_as_stale()
        for suffix in model.component_objects(pyo.Suffix, active=True):
            if suffix.import_enabled():
                suffix.clear_all_values()
        for place, (variable, (name, *_)) in enumerate(zip(walk.variables, domains, strict=True)):
            if result.solution and not variable.fixed and (place in used or variable.value is None):
                variable.set_value(result.solution.values.get(name, 0.0), skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    return Adopted(data, hand_back)


def _objective_of(model: Any) -> Any:
    """None if it has none. Refuses a model with parts that we cannot solve."""
    if not isinstance(model, BlockData):
        raise InputError(f"should be a ConcreteModel of pyomo.environ or an LpProblem, not {shown(model)}")
    if not model.parent_component().is_constructed():
        raise InputError("the Pyomo model is abstract. Call its create_instance first.")
    for part in model.component_objects(active=True):
        kind = part.ctype.__name__
        if kind == "SOSConstraint" or (kind == "Suffix" and part.local_name == "sosno"):
            raise InputError(f"{part.name} is an SOS constraint, which lotbench cannot solve")
        if kind not in UNDERSTOOD and any(getattr(each, "active", True) for each in part.values()):
            raise InputError(f"{part.name} is a {kind}, which lotbench cannot solve. Transform the model first.")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"{objectives[0].name} and {objectives[1].name} are both active objectives. Keep one.")
    return objectives[0] if objectives else None


@contextmanager
def _evaluating(place: str) -> Iterator[None]:
    with located(place):
        try:
            yield
        except InputError:
            raise
        except (ValueError, TypeError, ArithmeticError, PyomoException) as error:
            raise InputError(f"cannot be evaluated: {error}") from None


def _domain(variable: Any) -> tuple[str, Any, Any, bool]:
    name = variable.name
    with _evaluating(f"the variable {name}"):
        if variable.fixed:
            value = _number(variable.value)
            return name, value, value, variable.is_integer() and value.is_integer()
        if not (variable.is_continuous() or variable.is_integer()):
            raise InputError(f"its domain {variable.domain.name} is neither a range of reals nor of whole numbers")
        return name, *variable.bounds, variable.is_integer()


def _number(value: Any) -> float:
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError("has a parameter, a fixed variable or a constant without a finite value")
    return float(value)


class _Walk:
    def __init__(self, model: Any) -> None:
        self.variables: list[Any] = []
        self.steps: dict[Step, int] = {}  # each is made once, however often it occurs
        self._places: dict[int, int] = {}
        self._met: dict[int, Any] = {}
        self._walked: dict[int, tuple[Any, int]] = {}  # by id, with the node, so that the id stays its own
        self._linear = LinearRepnVisitor({}, var_recorder=VarRecorder(self._met, pyo.SortComponents.ORDERED_INDICES))
        self._nonlinear = nodes.StreamBasedExpressionVisitor(
            initializeWalker=lambda node: self._before(None, node, 0), beforeChild=self._before, exitNode=self._after
        )
        for variable in model.component_data_objects(pyo.Var, active=True):
            self._place(variable)

    def split(self, expression: Any) -> tuple[float, dict[int, float], int | None]:
        """Its constant, its coefficients by the variables' places, and the step that gives the rest."""
        parts = self._linear.walk_expression(expression)
        terms = {self._place(self._met[key]): _number(a) for key, a in parts.linear.items()}
        rest = None if parts.nonlinear is None else self._nonlinear.walk_expression(parts.nonlinear)
        return _number(parts.constant), terms, rest

    def _place(self, variable: Any) -> int:
        if (place := self._places.setdefault(id(variable), len(self.variables))) == len(self.variables):
            self.variables.append(variable)
        return place

    def _step(self, *step: Any) -> int:
        return self.steps.setdefault(step, len(self.steps))

    def _before(self, parent: Any, node: Any, index: int) -> tuple[bool, int | None]:
        if id(node) in self._walked:
            return False, self._walked[id(node)][1]
        if isinstance(node, nodes.ExternalFunctionExpression):
            raise InputError(f"the external function {node.getname()} is not supported")
        if not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable():
            return False, self._step("number", _number(pyo.value(node, exception=False)))
        if not node.is_variable_type():
            return True, None
        return False, self._step(*(("number", _number(node.value)) if node.fixed else ("variable", self._place(node))))

    def _after(self, node: Any, operands: list[int]) -> int:
        self._walked[id(node)] = node, (step := self._step_of(node, operands))
        return step

    def _step_of(self, node: Any, operands: list[int]) -> int:
        if node.is_named_expression_type():
            return operands[0]
        for kind, name in FOLDED.items():
            if isinstance(node, kind):
                return reduce(lambda a, b: self._step(name, a, b), operands or [self._step("number", 0.0)])
        if isinstance(node, nodes.InequalityExpression):
            return self._step("less" if node.strict else "at_most", *operands)
        if isinstance(node, nodes.RangedExpression):
            tests = (self._step("less" if s else "at_most", *operands[i : i + 2]) for i, s in enumerate(node.strict))
            return self._step("times", *tests)
        if isinstance(node, nodes.NegationExpression | nodes.Expr_ifExpression):
            return self._step("negate" if len(operands) == 1 else "if", *operands)
        if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in UNARY:
            return self._step(node.getname(), *operands)
        raise InputError(f"the function {node.getname()} is not supported")

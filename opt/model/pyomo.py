"""A Pyomo model as data: linear terms as matrices, and the rest as steps. The model itself is not changed."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.core import expr as nodes
from pyomo.core.base.block import BlockData
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.kernel.block import IBlock
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.util import VarRecorder

from formulations.expressions import quadratic_forms
from instances.errors import InputError, located, shown
from instances.model.formats.drafts import Rows, Steps, sos_data, variables_data
from instances.model.formulas import UNARY
from opt.core.problem import Adopted

# Any other active component may restrict the model in a way that we would miss.
UNDERSTOOD = {
    *("Block", "Var", "BooleanVar", "Param", "Expression", "Objective", "Constraint", "Suffix", "ExternalFunction"),
    *("Set", "SetOf", "RangeSet", "ContinuousSet", "BuildAction", "BuildCheck", "Port", "SOSConstraint"),
}
KERNEL = {f"I{kind}": kind for kind in UNDERSTOOD} | {
    "IVariable": "Var",
    "IParameter": "Param",
    "ISOS": "SOSConstraint",
}
DISJUNCTIVE = "Disjunction", "Disjunct", "LogicalConstraint"
DOMAINS = {  # whether each function is defined throughout a range
    "div": lambda low, high: low > 0 or high < 0,
    "sqrt": lambda low, high: low >= 0,
    "acosh": lambda low, high: low >= 1,
    "atanh": lambda low, high: low > -1 and high < 1,
    **dict.fromkeys(("log", "log10"), lambda low, high: low > 0),
    **dict.fromkeys(("asin", "acos"), lambda low, high: low >= -1 and high <= 1),
}
MOST_REPEATS = 2000  # of subexpressions within one expression, each of which Pyomo's own walker would go through again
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
    if not isinstance(model, BlockData | IBlock):
        raise InputError(f"should be a Pyomo ConcreteModel or kernel block, or an LpProblem, not {shown(model)}")
    if isinstance(model, BlockData) and not model.parent_component().is_constructed():
        raise InputError("the Pyomo model is abstract. Call its create_instance first.")
    with ExitStack() as stack:
        if not model.active:  # as a sub-problem often is, within its master
            model.activate()
            stack.callback(model.deactivate)
        if any(part.ctype.__name__ in DISJUNCTIVE for part in model.component_objects(active=True)):
            return _transformed(model)
        return _adopted(model)


def _transformed(model: Any) -> Adopted:
    """By Pyomo's own transformation, on a copy. A big M needs bounds, and a product with the binary does not."""
    from pyomo.gdp import Disjunct, GDP_Error

    def variables_of(block: Any) -> list[Any]:
        return list(block.component_data_objects((pyo.Var, pyo.BooleanVar), descend_into=(pyo.Block, Disjunct)))

    for disjunct in model.component_data_objects(Disjunct, active=True, descend_into=(pyo.Block, Disjunct)):
        for rule in disjunct.component_data_objects(pyo.Constraint, active=True):
            with _evaluating(f"the constraint {rule.name}"):
                _require_defined(rule.body)
    for name in ("gdp.bigm", "gdp.binary_multiplication"):
        copy = model.clone()
        pairs = list(zip(variables_of(model), variables_of(copy), strict=True))
        try:
            pyo.TransformationFactory("contrib.logical_to_disjunctive").apply_to(copy)
            pyo.TransformationFactory(name).apply_to(copy)
            break
        except (GDP_Error, ValueError, NotImplementedError, PyomoException) as error:
            failure = error
    else:
        raise InputError(f"Pyomo cannot transform its disjunctions: {failure}")
    adopted = _adopted(copy)

    def hand_back(result: Any) -> None:
        adopted.hand_back(result)
        _clear_suffixes(model)
        for own, copied in pairs if result.solution else ():
            binary = copied.get_associated_binary() if copied.is_logical_type() else copied
            if not own.fixed and binary is not None and binary.value is not None:
                own.set_value(binary.value > 0.5 if own.is_logical_type() else binary.value, skip_validation=True)

    return Adopted(adopted.data, hand_back, f"Its disjunctions and logic went through Pyomo's {name}, on a copy.")


def _require_defined(expression: Any) -> None:
    """Once transformed, a disjunct's functions are evaluated where it is off too, and would rule such points out."""
    from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

    waiting, seen = [expression], set()
    while waiting:
        if id(node := waiting.pop()) in seen or not getattr(node, "is_expression_type", bool)():
            continue
        seen.add(id(node))
        waiting += node.args
        name, argument = node.getname(), node.args[-1] if node.args else 0
        if isinstance(node, nodes.PowExpression):
            exponent, argument = pyo.value(node.args[1]) if nodes.is_fixed(node.args[1]) else -0.5, node.args[0]
            name = ("div" if exponent < 0 else "") if exponent % 1 == 0 else "log" if exponent < 0 else "sqrt"
        if name in DOMAINS and not node.is_named_expression_type():
            low, high = compute_bounds_on_expr(argument)
            if not DOMAINS[name](-math.inf if low is None else low, math.inf if high is None else high):
                raise InputError(
                    f"is in a disjunct, so {shown(str(node))} should be defined throughout its variables' bounds"
                )


def _adopted(model: Any) -> Adopted:
    objective = _objective_of(model)
    walk, rows, nonlinear_rows = _Walk(model), Rows(), []
    for rule in (rules := list(model.component_data_objects(pyo.Constraint, active=True))):
        with _evaluating(f"the constraint {rule.name}"):
            low, body, high = rule.to_bounded_expression(evaluate_bounds=True)
            constant, terms, step = walk.split(body)
        nonlinear_rows += [] if step is None else [(len(rows.names), step)]
        rows.add(rule.name, terms.items(), constant, low, high)
    with _evaluating("the objective"):
        constant, costs, step = walk.split(0 if objective is None else objective.expr)
    sets = [sos_data(name, kind, ((walk.place(v), w) for v, w in own)) for name, kind, own in _sets_of(model)]
    domains, is_nonlinear = list(map(_domain, walk.variables)), bool(nonlinear_rows) or step is not None
    used = {*rows.variables, *costs, *(step[1] for step in walk.steps if step[0] == "variable")}
    used |= {place for each in sets for place in each["variables"]}
    lacks_box = is_nonlinear and any(None in domains[place][1:3] for place in used)
    values = [(place, walk.variables[place].value) for place in sorted(used) if lacks_box]
    data = {
        "name": "unnamed" if model.name in ("unknown", None) else model.name.strip("'"),
        "maximise": objective is not None and objective.sense == pyo.maximize,
        "constant": constant,
        "variables": variables_data(domains, costs),
        "constraints": vars(rows),
        "nonlinear": {"steps": [*walk.steps], "objective": step, "constraints": nonlinear_rows}
        if is_nonlinear
        else None,
        "sos": sets,
        "initial": [(place, float(value)) for place, value in values if value is not None and math.isfinite(value)],
    }

    def hand_back(result: Any) -> None:
        """As Pyomo's own solvers do: all that an earlier solve left is cleared, or is marked as stale."""
        StaleFlagManager.mark_all_as_stale()
        for place, (variable, (name, *_)) in enumerate(zip(walk.variables, domains, strict=True)):
            if result.solution and not variable.fixed and (place in used or variable.value is None):
                variable.set_value(result.solution.values.get(name, 0.0), skip_validation=True)
        if result.duals is not None and (fixed := [variable for variable in walk.variables if variable.fixed]):
            slopes = _reduced_costs(fixed, objective, zip(rules, result.duals.values(), strict=True))
            result.reduced_costs.update(zip((variable.name for variable in fixed), slopes, strict=True))
        for suffix in _clear_suffixes(model):
            if suffix.local_name == "dual" and result.duals is not None:
                suffix.update(zip(rules, result.duals.values(), strict=True))
            elif suffix.local_name == "rc" and result.reduced_costs is not None:
                suffix.update(zip(walk.variables, result.reduced_costs.values(), strict=True))
        StaleFlagManager.mark_all_as_stale(delayed=True)

    return Adopted(data, hand_back)


def _reduced_costs(fixed: list[Any], objective: Any, duals: Iterable[tuple[Any, float]]) -> list[float | None]:
    """The data has fixed variables only within its constants, so their slopes come from the model's own expressions."""
    from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException, reverse_ad

    parts, totals = [] if objective is None else [(objective.expr, 1.0)], pyo.ComponentMap((v, 0.0) for v in fixed)
    sense = 1 if objective is None else int(objective.sense)
    for rule, dual in ((rule, dual) for rule, dual in duals if dual):
        low, body, high = rule.to_bounded_expression()
        parts += [(body, -dual), (low if sense * dual > 0 else high, dual)]
    try:
        for expression, weight in parts:
            for node, slope in reverse_ad(expression).items() if hasattr(expression, "is_expression_type") else ():
                if node in totals:
                    totals[node] += weight * slope
    except (DifferentiationException, ValueError, ArithmeticError):
        return [None] * len(fixed)
    return [totals[variable] + 0.0 for variable in fixed]


def _clear_suffixes(model: Any) -> list[Any]:
    """Return those that a solver fills."""
    suffixes = model.component_objects(pyo.Suffix, descend_into=model.active)
    imported = [suffix for suffix in suffixes if suffix.active and suffix.direction & pyo.Suffix.IMPORT]
    for suffix in imported:
        suffix.clear()
    return imported


def _sets_of(model: Any) -> Iterator[tuple[str, int, Iterable[tuple[Any, float]]]]:
    """Each SOS, with its type, its members and their weights. AMPL's suffixes `sosno` and `ref` declare some too."""
    for each in model.component_data_objects(pyo.SOSConstraint, active=True):
        members = each.get_items() if hasattr(each, "get_items") else each.items()
        yield each.name, each.level, [(variable, pyo.value(weight)) for variable, weight in members]
    suffixes = list(model.component_objects(pyo.Suffix, active=True))
    numbers, weights = (
        [pair for s in suffixes if s.local_name == name for pair in s.items()] for name in ("sosno", "ref")
    )
    weight_of, numbered = pyo.ComponentMap(weights), defaultdict(list)
    for given, number in numbers:
        for variable in given.values() if given.is_indexed() else [given]:
            numbered[number].append((variable, weight_of.get(variable, 0)))
    yield from ((f"SOS{number}", 1 + (number < 0), members) for number, members in numbered.items() if number)


def _objective_of(model: Any) -> Any:
    """None if it has none. Refuses a model with parts that we cannot solve."""
    for part in model.component_objects(active=True):
        kind = KERNEL.get(part.ctype.__name__, part.ctype.__name__)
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


class _UnsplittableError(Exception):
    """Pyomo's own walker cannot take the expression, or would take too long."""


class _Linear(LinearRepnVisitor):
    seen: set[int]
    repeats: int

    def exitNode(self, node: Any, data: Any) -> Any:  # noqa: N802
        if isinstance(node, MaxExpression | MinExpression) and node.is_potentially_variable():
            raise _UnsplittableError  # which Pyomo's walker does not know
        return super().exitNode(node, data)

    def enterNode(self, node: Any) -> Any:  # noqa: N802
        self.repeats += id(node) in self.seen
        self.seen.add(id(node))
        if self.repeats > MOST_REPEATS + 20 * len(self.seen):
            raise _UnsplittableError
        return super().enterNode(node)


class _Walk:
    def __init__(self, model: Any) -> None:
        self.variables: list[Any] = []
        self.steps = Steps()
        self._places: dict[int, int] = {}
        self._met: dict[int, Any] = {}
        self._walked: dict[int, tuple[Any, int]] = {}  # by id, with the node, so that the id stays its own
        self._linear = _Linear({}, var_recorder=VarRecorder(self._met, pyo.SortComponents.ORDERED_INDICES))
        self._nonlinear = nodes.StreamBasedExpressionVisitor(
            initializeWalker=lambda node: self._before(None, node, 0), beforeChild=self._before, exitNode=self._after
        )
        for variable in model.component_data_objects(pyo.Var, active=True):
            self.place(variable)

    def split(self, expression: Any) -> tuple[float, dict[int, float], int | None]:
        """Its constant, its coefficients by the variables' places, and the step that gives the rest."""
        try:
            self._linear.seen, self._linear.repeats = set(), 0
            parts = self._linear.walk_expression(expression)
        except _UnsplittableError:
            root = self._nonlinear.walk_expression(expression)
            if not (forms := quadratic_forms(list(self.steps), [root])) or max(map(len, forms[0])) > 1:
                return 0.0, {}, root
            return forms[0].get((), 0.0), {product[0]: a for product, a in forms[0].items() if product}, None
        terms = {self.place(self._met[key]): _number(a) for key, a in parts.linear.items()}
        rest = None if parts.nonlinear is None else self._nonlinear.walk_expression(parts.nonlinear)
        return _number(parts.constant), terms, rest

    def place(self, variable: Any) -> int:
        if (place := self._places.setdefault(id(variable), len(self.variables))) == len(self.variables):
            self.variables.append(variable)
        return place

    def _before(self, parent: Any, node: Any, index: int) -> tuple[bool, int | None]:
        if id(node) in self._walked:
            return False, self._walked[id(node)][1]
        if isinstance(node, nodes.ExternalFunctionExpression):
            raise InputError(f"the external function {node.getname()} is not supported")
        if not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable():
            return False, self.steps("number", _number(pyo.value(node, exception=False)))
        if not node.is_variable_type():
            return True, None
        return False, self.steps(*(("number", _number(node.value)) if node.fixed else ("variable", self.place(node))))

    def _after(self, node: Any, operands: list[int]) -> int:
        self._walked[id(node)] = node, (step := self._step_of(node, operands))
        return step

    def _step_of(self, node: Any, operands: list[int]) -> int:
        if node.is_named_expression_type():
            return operands[0]
        for kind, name in FOLDED.items():
            if isinstance(node, kind):
                return self.steps.folded(name, operands)
        if isinstance(node, nodes.InequalityExpression):
            return self.steps("less" if node.strict else "at_most", *operands)
        if isinstance(node, nodes.RangedExpression):
            tests = (self.steps("less" if s else "at_most", *operands[i : i + 2]) for i, s in enumerate(node.strict))
            return self.steps("times", *tests)
        if isinstance(node, nodes.NegationExpression | nodes.Expr_ifExpression):
            return self.steps("negate" if len(operands) == 1 else "if", *operands)
        if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in UNARY:
            return self.steps(node.getname(), *operands)
        raise InputError(f"the function {node.getname()} is not supported")

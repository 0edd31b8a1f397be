"""A user's model on a solver. It is tested against the checker as it is solved, and loses its bound if it is wrong."""

import math
import time
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException, InvalidExpressionError

from opt.core.ledger import Ledger
from opt.core.objectives import beats
from opt.core.result import MethodError, number
from opt.methods.formulating import OwnFormulation
from opt.methods.milp import Milp, SolverParams
from opt.milp.adapter import Compiled, compile_model, solve_compiled
from opt.milp.program import TOLERANCE, Event, Options
from opt.system.foreign import CodeError

COMPLETING_SHARE = 0.2  # of the time left, at most, goes on the variables that `write` left unset


class OwnMilp(Milp):
    def __init__(
        self, ledger: Ledger, solver: str, formulation: OwnFormulation, params: SolverParams, deadline: float
    ) -> None:
        if formulation.is_claim:
            ledger.take_on_trust()
        self._scores: tuple[float, float] | None = None  # of the last incumbent, by the model and by the checker
        super().__init__(ledger, solver, formulation, params, deadline)

    def solve(self, deadline: float, fixed: Iterable[Any] | None = None) -> bool:
        is_finished = super().solve(deadline, fixed)
        if fixed is None:
            self._judge(is_optimal=is_finished and not self.params.gap)
        return is_finished

    def _judge(self, is_optimal: bool) -> None:
        """Short of the optimum, a model may rightly cost more than the checker: it may pay for a setup left unused."""
        ledger = self.ledger
        if self._scores:
            own, checked = self._scores
            is_apart = not math.isclose(own, checked, rel_tol=TOLERANCE, abs_tol=TOLERANCE / 10)
            if is_apart and (is_optimal or beats(own, checked, ledger.sense)):
                ledger.refute(
                    f"The model's objective and the checker's disagree: the model scores its best solution at "
                    f"{number(own)}, and the checker at {number(checked)}."
                )
        if (best := ledger.certain) and ledger.bound is not None and beats(best.objective, ledger.bound, ledger.sense):
            ledger.refute(
                f"The model cuts off a known solution, or overcharges for it: its bound is {number(ledger.bound)}, "
                f"and the checker accepts a solution of {number(best.objective)}."
            )

    def _compile(self) -> Compiled:
        if not (compiled := compile_theirs(self.model)):
            raise self._without_solution()
        used = {id(variable) for variable in compiled.variables}
        self._unused = [v for v in self.model.component_data_objects(pyo.Var) if id(v) not in used and not v.fixed]
        return compiled

    def _offer(self, event: Event) -> float:
        for variable in self._unused:  # which `read` may yet look at
            if variable.value is None:
                variable.set_value(_nearest(0.0, *variable.bounds), skip_validation=True)
        checked = super()._offer(event)
        assert event.objective is not None
        self._scores = event.objective, checked
        return checked

    def _write_start(self, options: Options) -> bool:
        variables = self.compiled.variables
        for variable in variables if self.ledger.solution and self.write else ():
            variable.set_value(None)
        if not super()._write_start(options):
            return False
        written = [variable for variable in variables if variable.value is not None]
        values = np.array([variable.value for variable in variables], dtype=float)
        if len(written) == len(variables):
            if self.compiled.program.admits(values):
                return True
        elif not self._breach():
            share = time.monotonic() + COMPLETING_SHARE * (options.deadline - time.monotonic())
            completing = options._replace(deadline=share, purpose="completing the start")
            rest = solve_compiled(self.compiled.fixing(written), self.solver, completing, False, None, self.journal)
            if rest.status != "infeasible":
                return rest.objective is not None
        if not (best := self.ledger.certain):
            return False
        self.ledger.refute(
            f"The model cuts off a known solution, of {number(best.objective)}: "
            f"as `write` sets it, it breaks {self._breach() or 'the constraints, whatever the other variables are'}."
        )
        return False

    def _breach(self) -> str | None:
        """What the values that are set break most."""
        excesses = {}
        for rule in self.model.component_data_objects(pyo.Constraint, active=True):
            if (value := pyo.value(rule.body, exception=False)) is not None:
                excesses[f"the constraint {rule.name}"] = _excess(value, rule.lb, rule.ub)
        for variable in self.compiled.variables:
            if (value := variable.value) is not None:
                fraction = abs(value - round(value)) if variable.is_integer() else 0
                excesses[f"the domain of {variable.name}"] = max(fraction, _excess(value, *variable.bounds))
        worst = max(excesses, key=excesses.__getitem__, default=None)
        return worst if worst and excesses[worst] > TOLERANCE else None

    def _without_solution(self) -> Exception:
        if not self._is_known_to_be_feasible():
            return super()._without_solution()
        self.ledger.refute("The model cuts off every solution, though the instance has one.")
        return MethodError("the solver had nothing to find")


def compile_theirs(model: Any) -> Compiled | None:
    """None if a constraint without free variables does not hold."""
    try:
        return compile_model(model)
    except InfeasibleConstraintException:
        return None
    except (InvalidExpressionError, ValueError) as error:
        raise CodeError(f"the formulation's model is not linear, or not complete: {error}") from None


def _nearest(value: float, low: float | None, high: float | None) -> float:
    return min(max(value, -math.inf if low is None else low), math.inf if high is None else high)


def _excess(value: float, low: float | None, high: float | None) -> float:
    nearest = _nearest(value, low, high)
    return abs(value - nearest) / (1 + abs(nearest))

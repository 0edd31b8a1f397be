"""A fuzzed instance, what an oracle knows of it, and what counts as a false number."""

import math
from typing import NamedTuple

import opt

EXACT = 1e-7  # a bound is good to this share of the objective
PROVED = 1e-5  # the widest gap that `optimal` ever allows


class Case(NamedTuple):
    """Objectives are as the instance has them, so `sense` is -1 where more is better."""

    instance: opt.Instance
    optimum: float | None  # of a solution that the oracle has in hand, or None if it has none
    poor: dict | None = None
    second_best: dict | None = None
    sense: int = 1
    leeway: float = 0.0  # by how much tolerances may beat the optimum; infinite if the oracle tried only a grid


def false_numbers(case, result):
    """Yield all that is untrue in a result."""
    if result.status in ("invalid", "unbounded"):
        yield f"the status is {result.status}: {result.message}"
    if case.optimum is None:
        if result.objective is not None and case.leeway < math.inf:
            yield f"there is no solution, but the result has one of {result.objective}"
        return
    if result.status == "infeasible":
        yield f"it is called infeasible, but has a solution of {case.optimum}"
    noise = max(EXACT * abs(case.optimum), 1e-9)
    bounds = [result.bound, result.solver and result.solver.root_bound, *(point.bound for point in result.trace)]
    for bound in bounds:
        if bound is not None and case.sense * (bound - case.optimum) > noise:
            yield f"the bound {bound} passes a solution of {case.optimum}"
    if result.objective is None:
        return
    excess = case.sense * (result.objective - case.optimum)
    if excess < -noise - case.leeway:
        yield f"the objective {result.objective} beats the optimum {case.optimum}"
    if result.status == "optimal" and excess > max(PROVED * abs(case.optimum), 1e-9):
        yield f"{result.objective} is called optimal, but there is a solution of {case.optimum}"


def pick(rng, *choices):
    """Return one of the choices as it is, which `rng.choice` would turn into a NumPy value."""
    return choices[rng.integers(len(choices))]


def ranked(instance, plans, solution_of=lambda plan: plan, **more):
    """Make a case from (objective, plan) pairs that include the best, the second best and a poor one."""
    sense = more.get("sense", 1)
    plans = sorted(plans, key=lambda pair: sense * pair[0])
    if not plans:
        return Case(instance, None, **more)
    optimum = float(plans[0][0])
    worse = (plan for objective, plan in plans if abs(objective - optimum) > 1e-9 * abs(optimum))
    second_best = next(worse, plans[0][1])
    return Case(instance, optimum, solution_of(plans[-1][1]), solution_of(second_best), **more)

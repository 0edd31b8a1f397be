"""`freight` with at most so many containers a period.

lotbench solve freight/wagner-whitin --plugin capped_freight.py --problem capped-freight --set most_containers=1
"""

import pyomo.environ as pyo

import opt


class CappedFreight(opt.FreightInstance):
    most_containers: int


def check(instance, solution):
    verdict = opt.check(opt.load(instance, problem="freight"), solution)
    violations = [
        opt.Violation("cap", f"period {period}", count - instance.most_containers, f"uses {count} containers")
        for period, count in enumerate(verdict.breakdown["containers"] if verdict.feasible else [], 1)
        if count > instance.most_containers
    ]
    return opt.Verdict(False, violations=violations) if violations else verdict


def capped(instance):
    model = opt.formulate(opt.load(instance, problem="freight"), "strong")
    model.cap = pyo.Constraint(model.periods, rule=lambda model, t: model.containers[t] <= instance.most_containers)
    return model, model.read_solution, model.write_solution


CAPPED_FREIGHT = opt.Problem(
    name="capped-freight",
    instance_type=CappedFreight,
    solution_type=opt.FreightSolution,
    checker=check,
    formulations={"capped": capped},
)

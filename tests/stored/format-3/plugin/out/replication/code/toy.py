import opt


class Weights(opt.Instance):
    weights: list[int]


class Pick(opt.Solution):
    pick: int


def check(instance, solution):
    return opt.Verdict(True, instance.weights[solution.pick] + (instance.name == "a"))


def first(instance, run):
    return {"pick": 0}


def least(instance, run):
    run.report({"pick": 0})
    run.report_bound(min(instance.weights) + (instance.name == "a"))
    return {"pick": instance.weights.index(min(instance.weights))}


TOY = opt.Problem(
    name="toy", instance_type=Weights, solution_type=Pick, checker=check, methods={"first": first, "least": least}
)

"""A problem whose best settings are known: a method's cost is a formula of its parameters."""

import os
from pathlib import Path

import opt


class Bowl(opt.Instance):
    height: float
    centre: float = 0.3


class Point(opt.Solution):
    x: float
    penalty: float = 0


def check(bowl, point):
    return opt.Verdict(True, bowl.height * (1 - (point.x - bowl.centre) ** 2) - point.penalty)


def guess(bowl, run):
    with Path(os.environ["BOWL_LOG"]).open("a") as log:
        print(bowl.name, sorted(run.params.items()), file=log)
    if run.params.get("style") == "crash":
        raise ValueError("a poor setting")
    return {"x": run.params.get("x", 0.9), "penalty": 0 if run.params.get("style") == "good" else bowl.height / 10}


def draw(rng, centre=0.3):
    return Bowl(height=10 ** rng.uniform(-3, 6), centre=centre)


BOWL = opt.Problem(
    name="bowl",
    instance_type=Bowl,
    solution_type=Point,
    checker=check,
    maximise=True,
    methods={"guess": guess},
    generator=draw,
)

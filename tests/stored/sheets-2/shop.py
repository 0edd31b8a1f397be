"""A user's problem with a field of each layout."""

from pydantic import BaseModel

import opt


class Step(BaseModel):
    machine: str
    hours: list[float]


class Job(BaseModel):
    steps: list[Step]
    due: int | None = 5


class Shop(opt.Instance):
    weights: list[int]
    cost: list[list[float]]
    price: dict[str, float]
    cube: list[list[list[int]]]
    jobs: list[Job]
    plant: opt.FreightInstance


class Schedule(opt.Solution):
    end: float
    chosen: list[bool]
    starts: list[list[int | None]]


def check(instance, solution):
    starts = sum(start or 0 for row in solution.starts for start in row)
    return opt.Verdict(True, solution.end + 10 * sum(solution.chosen) + 100 * starts)


SHOP = opt.Problem(name="shop", instance_type=Shop, solution_type=Schedule, checker=check)

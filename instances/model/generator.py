"""A family of MILPs on which a solver is slow to find any solution, to show the fallback."""

import numpy as np
from pydantic import Field

from instances.draws import Draws
from instances.model.types import ModelInstance
from instances.records import Params, Whole
from instances.suites import Suite

SPARE_TEACHERS = 4
ALLOWED_SHARE = 2 / 3  # of the slots, for each lesson


class TimetableParams(Params):
    classes: Whole = Field(default=30, ge=1, le=100)
    slots: Whole = Field(default=30, ge=1, le=100)


def timetable(params: TimetableParams, seed: int, replicate: int) -> ModelInstance:
    """Give each lesson a slot, so that no class or teacher has two at once. It is drawn around one such timetable."""
    classes, slots, draws = params.classes, params.slots, Draws("model-timetable", seed, replicate)

    def shuffled(count: int) -> np.ndarray:
        return draws.uniform(0, 1, count).argsort(kind="stable")

    teachers = np.array([shuffled(classes + SPARE_TEACHERS)[:classes] for _ in range(slots)]).T.ravel()  # by lesson
    allowed = draws.uniform(0, 1, classes * slots * slots).reshape(-1, slots) < ALLOWED_SHARE
    lesson, slot = np.nonzero((allowed | np.tile(np.eye(slots, dtype=bool), (classes, 1)))[:, shuffled(slots)])
    groups = {"lesson": lesson, "class": lesson // slots * slots + slot, "teacher": teachers[lesson] * slots + slot}
    rows = [(kind, key, np.flatnonzero(own == key)) for kind, own in groups.items() for key in np.unique(own)]
    count = len(lesson)
    return ModelInstance.parse(
        {
            "name": f"timetable-c{classes}s{slots}-{replicate}",
            "variables": {
                "names": [f"x_{each}_{at}" for each, at in zip(lesson, slot, strict=True)],
                "lower": np.zeros(count),
                "upper": np.ones(count),
                "integer": np.ones(count, bool),
                "costs": draws.integers(1, 29, count).astype(float),
            },
            "constraints": {
                "names": [f"{kind}_{key}" for kind, key, _ in rows],
                "lower": [None if kind == "teacher" else 1 for kind, *_ in rows],
                "upper": np.ones(len(rows)),
                "starts": np.cumsum([0, *(len(columns) for *_, columns in rows)]),
                "variables": np.concatenate([columns for *_, columns in rows]),
                "coefficients": np.ones(3 * count),
            },
        }
    )


SUITES = {
    "model-timetable": Suite(
        "A school timetable as a MILP, in which any solution is hard to find", TimetableParams, timetable
    )
}

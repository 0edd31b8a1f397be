"""A small model of our own, to show the file format and to compile on."""

from instances.model.types import ModelInstance

EXAMPLES = (
    ModelInstance.parse(
        {
            "name": "workshop",
            "maximise": True,
            "variables": {
                "names": ["tables", "chairs", "overtime"],
                "lower": [0, 0, 0],
                "upper": [20, 60, 10],
                "integer": [True, True, False],
                "costs": [70, 30, -9],
            },
            "constraints": {
                "names": ["wood", "hours"],
                "lower": [None, None],
                "upper": [100, 40],
                "starts": [0, 2, 5],
                "variables": [0, 1, 0, 1, 2],
                "coefficients": [11, 3, 3, 2, -1],
            },
        }
    ),
)

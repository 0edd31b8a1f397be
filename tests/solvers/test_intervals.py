"""Interval arithmetic against the checker's own evaluation at points."""

import math

import numpy as np
import pytest

from formulations.contraction import Graph
from formulations.elementary import elementary
from formulations.intervals import forward
from formulations.model.given import compiled
from instances.model.formulas import values_of
from tests.fuzzing.nonlinear import Draft, Variable, any_formula, instance_of

ENDS = [-math.inf, -1e9, -40, -2.5, -1, -1e-12, 0, 1e-12, 0.5, 1, 3, 700, 1e9, math.inf]


def drawn(seed):
    """Return a model of one formula in a box, and points of the box with the formula's values there."""
    rng = np.random.default_rng(seed)
    ends = np.sort([rng.choice(ENDS, 2, replace=False) for _ in "xy"])
    variables = {name: Variable(*own, False) for name, own in zip("xy", ends.tolist(), strict=True)}
    instance = instance_of(Draft(variables, any_formula(rng, 1 + seed % 3)))
    points = [*rng.choice(ENDS[1:-1], (15, 2)), *rng.normal(0, 3, (15, 2))]
    points = [np.clip(point, *ends.T).tolist() for point in points]
    values = [values_of(instance.nonlinear.steps, point)[instance.nonlinear.objective] for point in points]
    return instance, [(point, value) for point, value in zip(points, values, strict=True) if math.isfinite(value)]


def form_of(instance):
    program = compiled(instance).program
    return program, elementary(program.special.steps, program.special.terms, len(program.cost))


def at(form, point):
    box = [(value, value) for value in (*point, 0.0)]
    for node in form.nodes[len(box) :]:
        box.append(forward(node, box))
    return box


def tame_points(instance, points):
    """Yield the points at which no node is huge or tiny, each with its value and those of all nodes."""
    for point, value in points:
        if all(part == 0 or 1e-6 < abs(part) < 30 for part in values_of(instance.nonlinear.steps, point)):
            yield value, at(form_of(instance)[1], point)


def test_the_elementary_form_has_the_formulas_values():
    tested = 0
    for seed in range(300):
        instance, points = drawn(seed)
        (root,) = form_of(instance)[1].terms.values()
        for value, nodes in tame_points(instance, points):
            assert nodes[root] == pytest.approx((value, value), rel=1e-6, abs=1e-6), seed
            tested += 1
    assert tested > 2000


def test_narrowing_loses_no_point():
    """Each point must stay when a node is held to just the value that it has there."""
    narrowed = 0
    for seed in range(300):
        instance, points = drawn(seed)
        program, form = form_of(instance)
        graph, (root,) = Graph(program, form, math.inf), form.terms.values()
        for _, nodes in tame_points(instance, points):
            box = list(graph.limits)
            box[root] = nodes[root]
            box = graph.narrowed(box)
            assert box and all(box[j][0] <= nodes[j][0] <= box[j][1] for j in range(2)), seed
            narrowed += box[:2] != graph.limits[:2]
    assert narrowed > 1500

"""The paper's printed plans, and small plants whose answers can be worked by hand."""

import json
from pathlib import Path

import numpy as np

import opt

PUBLISHED = json.loads(Path(__file__).with_name("published.json").read_text())
MIXED = json.loads(Path(__file__).with_name("mixed.json").read_text())  # has all that the paper's example lacks
BASE, BASE_PLAN = opt.load("arp-plan/base"), PUBLISHED[0]["plan"]


def one_machine(demand, resource=(), product=(), **fields):
    """M/M/1 with a service rate of one an hour, in periods of 240 hours of which one shift covers all."""
    machine = {"working_days": 10, "shift_hours": 24, "max_shifts": 1, "regular_rate": 1, "overtime_rate": 2}
    item = {"demand": demand, "lot": 1, "price": 50, "holding_cost": 3, "backorder_cost": 7, "delivery_window": 4}
    item["routes"] = [{"operations": [{"resource": "M1", "unit_time": 1, "holding_cost": 5}]}]
    data = {"problem": "arp-plan", "calendar_days": [10] * len(demand), "queueing": "published", **fields}
    return opt.load(data | {"resources": [machine | dict(resource)], "products": [item | dict(product)]})


def plan_for(timing, **changes):
    ones = [[1] * len(timing)]
    return {
        "timing": [timing],
        "routing": [ones],
        "shifts": ones,
        "overtime": [[0] * len(timing)],
        "lots": ones,
    } | changes


def awkward(seed):
    """A drawn plant with share limits, a shutdown, long maintenance, cheap overtime and periods without demand."""
    rng = np.random.default_rng(seed)
    size = {"products": 3, "routes": 3, "resources": 4, "periods": 4}
    size["lot_sizing"] = ("fixed", "static", "dynamic")[seed % 3]
    changes = {
        "arrival_rule": ("weighted", "tables")[seed % 2],
        "lateness": ("guarded", "published")[seed // 2 % 2],
        "max_early": int(rng.integers(1, 6)),
        "max_late": int(rng.integers(0, 3)),
        "resources.1.working_days.4": 0,
        "resources.2.servers": 8,
        "resources.3.maintenance_hours": [0, 200, 0, 0],
        "resources.4.overtime_rate": 10,
        "products.1.demand.2": 0,
        "products.1.arrival_scv": rng.uniform(0, 3, 4).tolist(),
        "products.1.outsourcing.cost": 60,
        "products.2.routes.1.min_share": [0.2, 0, 0.5, 0],
        "products.3.routes.1.max_share": 0.4,
        "products.3.routes.2.min_share": 0.1,
    }
    return opt.load(*opt.generate("arp-plan", seed=seed, params=size), overrides=changes)

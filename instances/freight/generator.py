"""Random instances on the paper's design (section 5).

A size, seed and replicate name one instance for good, so neither the draws nor their order may ever change.
"""

import itertools

from pydantic import Field

from instances.draws import Draws
from instances.freight.types import FreightInstance, require_within_limits
from instances.records import Params, Whole
from instances.suites import Suite

TIME_SUPPLIES = (1, 3, 6)  # TS: the periods that an economic order quantity would last


class Size(Params):
    products: Whole = Field(default=6, ge=1)  # M
    periods: Whole = Field(default=15, ge=1)  # T
    container_capacity: Whole = Field(default=200, ge=1)  # W
    freight_rate: Whole = Field(default=3, ge=0)  # F / W


def draw(size: Size, seed: int, replicate: int) -> FreightInstance:
    require_within_limits(size.products, size.periods)
    name = f"m{size.products:02}t{size.periods:02}w{size.container_capacity}f{size.freight_rate}-{replicate}"
    draws = Draws("freight", name, seed)
    return FreightInstance.parse(
        {
            "name": name,
            "container_capacity": size.container_capacity,
            "container_cost": size.freight_rate * size.container_capacity,
            "products": [_product(draws, size.periods) for _ in range(size.products)],
        }
    )


def _product(draws: Draws, periods: int) -> dict[str, object]:
    mean = float(draws.uniform(25, 100, 1)[0])
    deviation = mean / (1, 5)[draws.integers(0, 1, 1)[0]]
    time_supply = TIME_SUPPLIES[draws.integers(0, 2, 1)[0]]
    return {
        "demand": [max(0, round(amount)) for amount in draws.normal(mean, deviation, periods).tolist()],
        "volume": draws.integers(1, 500, 1)[0] / 100,
        "setup_cost": round(time_supply**2 * mean / 2, 2),
        "holding_cost": 1,
    }


def _suite(summary: str, horizons: tuple[int, ...]) -> Suite:
    design = itertools.product((1, 3, 6), (100, 200, 300), horizons, (3, 6, 10))
    sizes = tuple({"products": m, "periods": t, "container_capacity": w, "freight_rate": f} for f, w, t, m in design)
    return Suite(summary, Size, draw, sizes, replicates=4)


ANY_SIZE = Suite("Any size", Size, draw)
SUITES = {
    "freight-small": _suite("New draws on the paper's design, with 4 and 8 periods", (4, 8)),
    "freight-large": _suite("New draws on the paper's design, with 15, 18 and 24 periods", (15, 18, 24)),
}

"""Wagner and Whitin's example of 1958. Containers are free, so it is their problem; `container_cost` makes it ours."""

from instances.freight.types import FreightInstance

_PRODUCT = {
    "demand": [69, 29, 36, 61, 61, 26, 34, 67, 45, 67, 79, 56],
    "setup_cost": [85, 102, 102, 101, 98, 114, 105, 86, 119, 110, 98, 114],
    "holding_cost": 1,
}
EXAMPLES = (
    FreightInstance.parse(
        {"name": "wagner-whitin", "container_capacity": 100, "container_cost": 0, "products": [_PRODUCT]}
    ),
)

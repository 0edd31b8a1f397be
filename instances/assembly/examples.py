"""A small case of our own, since the paper prints no instance."""

from instances.assembly.types import AssemblyInstance

_COMPONENTS = [
    {"per_unit": 1, "setup_cost": [3, 3, 4], "unit_cost": [9, 9, 11], "holding_cost": 5},
    {"per_unit": 4, "setup_cost": [7, 6, 8], "unit_cost": [10, 9, 9], "holding_cost": 6},
]
EXAMPLES = (
    AssemblyInstance.parse(
        {
            "name": "two-components",
            "demand": [89, 136, 105],
            "setup_cost": [6, 4, 4],
            "unit_cost": [11, 11, 10],
            "holding_cost": 8,
            "quote_cost": [10, 12, 8],
            "tardiness_cost": [14, 14, 10],
            "components": [{**component, "lead_time_pmf": [0.1, 0.3, 0.4, 0.1, 0.1]} for component in _COMPONENTS],
        }
    ),
)

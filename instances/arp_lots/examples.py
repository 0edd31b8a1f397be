"""A small shop of our own, since the paper's data are unpublished."""

from instances.arp_lots.types import ArpLotsInstance

_RESOURCE = "servers", "working_hours", "maintenance_hours", "mttr", "mtbf", "efficiency"
_RESOURCES = [
    (1, 176.0, 2.295, 0.668, 244.966, 0.957),
    (2, 528.0, 4.783, 0.0, 267.71, 0.91),
    (1, 352.0, 2.026, 2.354, 253.975, 0.962),
    (1, 528.0, 5.349, 0.0, 355.785, 0.956),
    (1, 176.0, 5.25, 3.541, 348.586, 0.899),
]
_OPERATION = "resource setup_time setup_scv setup_cost setup_operators unit_time unit_scv rework holding_cost"
_PRODUCTS = {  # (demand, arrival SCV, largest lot): route
    (359.352, 1.709, 560): [
        ("M2", 8.141, 0.414, 6.755, 1, 0.604, 0.657, 0.095, 17.873),
        ("M4", 6.009, 1.345, 20.047, 1, 0.245, 0.908, 0.0, 11.367),
        ("M2", 6.841, 0.297, 7.4, 0.5, 0.522, 0.278, 0.0, 21.369),
        ("M5", 1.951, 1.114, 17.48, 2, 0.079, 0.957, 0.0, 19.412),
    ],
    (308.76, 1.108, 440): [
        ("M1", 1.148, 1.359, 20.011, 0.5, 0.094, 1.106, 0.0, 28.817),
        ("M2", 5.5, 1.226, 16.939, 0.5, 0.337, 0.735, 0.028, 29.058),
        ("M3", 5.228, 0.25, 16.777, 1, 0.295, 0.636, 0.0, 24.723),
        ("M4", 5.431, 1.488, 21.956, 2, 0.428, 1.05, 0.0, 10.586),
        ("M5", 0.526, 1.045, 7.003, 2, 0.061, 0.997, 0.0, 13.699),
    ],
    (674.064, 0.878, 400): [
        ("M1", 1.065, 1.463, 8.937, 0.5, 0.072, 0.847, 0.0, 14.337),
        ("M3", 0.791, 0.653, 6.563, 1, 0.089, 0.553, 0.062, 21.735),
        ("M4", 1.52, 0.295, 18.047, 1, 0.109, 0.356, 0.0, 17.786),
        ("M5", 0.434, 1.383, 15.892, 2, 0.035, 0.562, 0.0, 26.467),
    ],
}
_SHOP = {
    "period_hours": 744,
    "labour_block_cost": 150,
    "labour_block_hours": 8,
    "resources": [dict(zip(_RESOURCE, row, strict=True)) for row in _RESOURCES],
    "products": [
        {
            "demand": demand,
            "arrival_scv": scv,
            "max_lot": largest,
            "route": [dict(zip(_OPERATION.split(), row, strict=True)) for row in route],
        }
        for (demand, scv, largest), route in _PRODUCTS.items()
    ],
}
EXAMPLES = (
    ArpLotsInstance.parse(_SHOP | {"name": "small-shop", "queueing": "published"}),
    ArpLotsInstance.parse(_SHOP | {"name": "template"}),  # to begin a plant of one's own from
)

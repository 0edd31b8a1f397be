"""The heuristics for any MILP, in the order of their first turns. Each is imported only when it is needed."""

from typing import Any

from opt.core.on_demand import OnDemand

MILP_HEURISTICS = OnDemand[Any](
    {
        "propagation": "opt.portfolio.propagation:FixAndPropagate",
        "local": "opt.portfolio.local_search:Local",
        "dive": "opt.portfolio.dive:Dive",
        "rounding": "opt.portfolio.rounding:Rounding",
        "repair": "opt.portfolio.repair:Repair",
        "lns": "opt.portfolio.lns.search:Lns",
    }
)

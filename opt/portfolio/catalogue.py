"""The heuristics for any MILP, in the order of their first turns. They are imported only when they are needed."""

MILP_HEURISTICS = {
    "propagation": "opt.portfolio.propagation:FixAndPropagate",
    "local": "opt.portfolio.local_search:Local",
    "dive": "opt.portfolio.dive:Dive",
    "rounding": "opt.portfolio.rounding:Rounding",
    "repair": "opt.portfolio.repair:Repair",
    "lns": "opt.portfolio.lns.search:Lns",
}

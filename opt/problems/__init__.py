"""The built-in problems, each in a folder with all that `opt` knows of it."""

from opt.core import lookup

lookup.BUILT_IN |= {
    "cyclic": "opt.problems.cyclic.entry:CYCLIC",
    "freight": "opt.problems.freight.entry:FREIGHT",
    "assembly": "opt.problems.assembly.entry:ASSEMBLY",
    "arp-lots": "opt.problems.arp_lots.entry:ARP_LOTS",
    "arp-plan": "opt.problems.arp_plan.entry:ARP_PLAN",
    "model": "opt.problems.model.entry:MODEL",
}
lookup.BY_SUFFIX |= dict.fromkeys((".mps", ".qps", ".lp", ".nl", ".mps.gz", ".qps.gz", ".lp.gz", ".nl.gz"), "model")
lookup.BY_LIBRARY |= dict.fromkeys(("pyomo", "pulp"), "model")

"""The built-in problems that come with a paper, a generator, a workbook layout and a registry."""

from opt.core.lookup import BUILT_IN, PROBLEMS

PLANNING = {name: PROBLEMS[name] for name in BUILT_IN if PROBLEMS[name].extras.paper}

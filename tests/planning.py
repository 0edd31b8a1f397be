"""The built-in problems that come with a paper, a generator, a workbook layout and a registry."""

from opt.core.lookup import BUILT_IN, PROBLEMS
from opt.methods.registry import methods_of
from opt.solvers.backends import BACKENDS, REQUIRED

PLANNING = {name: PROBLEMS[name] for name in BUILT_IN if PROBLEMS[name].extras.paper}


def bundled_methods(problem):
    """Those that need no licence and no extra."""
    return [name for name in methods_of(PROBLEMS[problem]) if name in REQUIRED or name not in BACKENDS]

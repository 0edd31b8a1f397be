"""Running a method until it reaches a value, so that a test neither waits for a time limit nor depends on one."""

import opt
from opt.core.budget import Settings
from opt.core.ledger import Ledger
from opt.core.lookup import problem_of
from opt.solving.choice import choose_method
from opt.solving.running import execute


def solved_until(source, method, objective, params=None, seconds=20):
    """Stop at a solution as good as `objective`, or after `seconds`."""
    instance, settings = opt.load(source), Settings(time_limit=seconds)

    class Stopping(Ledger):
        def offer(self, *given, **more):
            found = super().offer(*given, **more)
            if self.sense * found <= self.sense * objective + 1e-7 * abs(found):
                self.halted.set()
            return found

    choice = choose_method(problem_of(instance), method, params or {}, settings)
    return execute(instance, choice, settings, None, Stopping)

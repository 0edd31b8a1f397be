"""What CBC's log says for a run's record."""

import math
import re
from typing import Any

from opt.milp import cbc_options
from opt.milp.program import Listener, Setting, news

_RELAXED = re.compile(r"^Continuous objective value is (\S+)")  # to six digits
_VERSION = re.compile(r"^Version: (\S+)")
_COUNTS = {
    "nodes": re.compile(r"^(?:Cbc0010I After|Enumerated nodes:) +(\d+)"),
    "iterations": re.compile(r"^(?:Total iterations: +|Optimal objective \S+ - )(\d+)"),
}


class Teller:
    """Passes on the log, and what it says for the record. The settings are those that CBC says it has changed."""

    def __init__(self, listen: Listener, shift: float) -> None:
        self.listen, self.shift, self.has_branched, self.has_ended = listen, shift, False, False
        self.settings: dict[str, Setting] | None = {}

    def read(self, line: str) -> None:
        self.has_ended |= line.startswith(("Unable to open file ./earlier", "Alternative solution"))  # our housekeeping
        if self.has_ended:
            return
        found: dict[str, Any] = {name: int(m[1]) for name, count in _COUNTS.items() if (m := count.search(line))}
        self.has_branched |= bool(found.get("nodes")) or bool(
            re.search(r"\b[1-9]\d* nodes", line) and "Cbc0004I" in line
        )
        if match := _VERSION.search(line):
            found["version"] = match[1]
        elif match := _RELAXED.search(line):
            found["root"] = (value := float(match[1])) - 5e-6 * abs(value) + self.shift
        if self.settings is not None and (change := cbc_options.CHANGE.search(line)):
            self.settings |= {change[1]: cbc_options.typed(change[3])} if change[2] != change[3] else {}
        elif self.settings and not line.startswith("opening mipstart"):
            found["settings"], self.settings = self.settings, None
        self.listen(news(said=line.rstrip() + "\n", **found))

    def bounded(self, bound: float) -> None:
        if not self.has_branched and math.isfinite(bound):
            self.listen(news(root=bound))

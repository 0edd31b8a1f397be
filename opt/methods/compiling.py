"""Telling the user why a first run is slow to begin."""

import logging
import sys
from contextlib import AbstractContextManager, nullcontext

log = logging.getLogger("lotbench")


def announcing_compilation(what: str) -> AbstractContextManager[object]:
    """Say once that compilation has begun. numba raises the event only when its cache misses."""
    if "numba" not in sys.modules:  # no kernel has been imported, so none can be compiled
        return nullcontext()
    from numba.core import event

    class Announcer(event.Listener):
        announced = False

        def on_start(self, _: object) -> None:
            if not self.announced:
                log.warning(f"Compiling {what}. This happens once, and is not timed.")
            self.announced = True

        def on_end(self, _: object) -> None:
            pass

    return event.install_listener("numba:compile", Announcer())

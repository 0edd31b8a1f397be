"""Telling the user why a first run is slow to begin."""

import logging
from contextlib import AbstractContextManager

from numba.core import event

log = logging.getLogger("lotbench")


def announcing_compilation(what: str) -> AbstractContextManager[object]:
    return event.install_listener("numba:compile", _Announcer(what))


class _Announcer(event.Listener):
    """Says once that compilation has begun. numba raises the event only when its cache misses."""

    def __init__(self, what: str) -> None:
        self.what, self.announced = what, False

    def on_start(self, _: object) -> None:
        if not self.announced:
            log.warning(f"Compiling {self.what}. This happens once, and is not timed.")
        self.announced = True

    def on_end(self, _: object) -> None:
        pass

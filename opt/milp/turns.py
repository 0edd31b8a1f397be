"""Taking turns with HiGHS on one core. It cannot stop and go on, so its process is paused, and keeps its tree."""

import queue
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from opt.milp.program import Options, Program
from opt.system.child import Child


def received(child: Child, program: Program, options: Options, until: float) -> Any:
    """The child's next message, with the guest's turns in between. Raises `queue.Empty` if there will be none."""
    guest = options.guest
    while guest and guest.due < options.deadline:
        with suppress(queue.Empty):
            return child.inbox.get(timeout=max(0, guest.due - time.monotonic()))
        if (now := time.monotonic()) + 2 * (options.deadline - now) <= guest.deadline:
            break  # a turn would use up a short solve's time
        with child.paused():
            if not guest.take_turn(options.deadline):
                raise queue.Empty
            if guest.news is not None and program is guest.program:  # and not a scaled copy
                guest.mailbox.write_bytes(guest.news.tobytes())
    return child.inbox.get(timeout=max(0, until - time.monotonic()))


def collect(mailbox: Path, columns: int, event: Any) -> None:
    """In HiGHS's process, as its callback for a user's solution. HiGHS tests what it is given."""
    with suppress(FileNotFoundError, ValueError):
        values = np.frombuffer(mailbox.read_bytes())
        mailbox.unlink()
        if len(values) == columns:
            event.data_in.setSolution(values)

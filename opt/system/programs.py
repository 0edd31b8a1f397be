"""Running another program, and reading what it prints as it prints it."""

import os
import queue
import signal
import subprocess
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

LOOK_EVERY_SECONDS = 0.02


def output_of(command: list[str]) -> str:
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace").stdout


def lines_of(command: list[str], folder: Path, is_over: Callable[[], bool]) -> Iterator[str]:
    """Run it to its end. On a pipe it would buffer its lines, so it gets a pseudo-terminal.

    Once `is_over`, it is interrupted as by Ctrl-C. Windows has neither, so there lines come in blocks and it runs on.
    """
    is_posix, lines = hasattr(os, "openpty"), queue.Queue[bytes | None]()
    ours, theirs = os.openpty() if is_posix else os.pipe()

    def listen() -> None:
        with suppress(OSError), open(ours, "rb") as stream:  # which is how Linux says that the other end has closed
            for line in stream:
                lines.put(line)
        lines.put(None)

    threading.Thread(target=listen, daemon=True).start()
    with open(theirs, "wb") as output:
        process = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    try:
        may_interrupt = is_posix
        while True:
            if may_interrupt and is_over():
                process.send_signal(signal.SIGINT)
                may_interrupt = False
            with suppress(queue.Empty):
                if (line := lines.get(timeout=LOOK_EVERY_SECONDS)) is None:
                    return
                yield line.decode(errors="replace")
    finally:
        process.kill()
        process.wait()

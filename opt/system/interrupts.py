"""Interrupting without losing the best solution so far: by Ctrl-C, or at a deadline."""

import ctypes
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Hold a Ctrl-C back until the block ends. The event tells the block to wind up; a second Ctrl-C is not held."""
    pressed = threading.Event()
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield pressed
        return

    def hold(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, hold)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed.is_set():
        raise KeyboardInterrupt


class Overdue(BaseException):
    """As with Ctrl-C, a user's `except Exception` must not catch it."""


@contextmanager
def interrupted_at(deadline: float) -> Iterator[None]:
    """Raise `Overdue` within the block then, between two steps of Python. An import is first allowed to finish."""
    thread, turn, done = threading.get_ident(), threading.Lock(), threading.Event()

    def raise_there(kind: type[BaseException] | None) -> None:
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(kind) if kind else None)

    def watch() -> None:
        while not done.wait(min(1e6, max(0.01, deadline - time.monotonic()))):
            with turn:
                frames = traceback.walk_stack(sys._current_frames()[thread])
                is_importing = any("importlib" in frame.f_code.co_filename for frame, _ in frames)
                if not (done.is_set() or is_importing or time.monotonic() < deadline):
                    raise_there(Overdue)
                    return

    (watcher := threading.Thread(target=watch, daemon=True)).start()
    try:
        yield
    finally:
        with turn:
            done.set()
            raise_there(None)  # one that is on its way
        watcher.join()

"""A Python process that serves requests, and that can be killed when it overruns."""

import importlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_BOOT = "import sys; sys.path.append(sys.argv[1]); from opt.child import serve; serve(*sys.argv[2:])"

Reply = Callable[[Any], None]


class Message(NamedTuple):
    sender: "Child"
    body: Any  # None once the process has ended


class Child:
    """Calls `handler(request, reply)` for each request. Replies arrive in `inbox`, which children may share.

    It has a session of its own, so that Ctrl-C reaches only the parent, and it ends when the parent does.
    """

    def __init__(self, handler: Callable[[Any, Reply], None], inbox: queue.Queue[Message] | None = None) -> None:
        self.inbox = inbox or queue.Queue()
        # -P keeps the working folder, where a user may have a heuristics.py, off the import path.
        command = [
            sys.executable,
            "-P",
            "-c",
            _BOOT,
            str(Path(__file__).parents[1]),
            handler.__module__,
            handler.__name__,
        ]
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, env=os.environ | ONE_THREAD, start_new_session=True
        )
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, request: object) -> None:
        assert self.process.stdin
        with suppress(BrokenPipeError):  # the listener reports the end of the process
            _write(self.process.stdin, request)

    def kill(self) -> int:
        """End the process and whatever it started, and return its exit status."""
        if self.process.returncode is None:
            _kill_group(self.process.pid)
        assert self.process.stdin
        with suppress(BrokenPipeError):
            self.process.stdin.close()
        return self.process.wait()

    def _listen(self) -> None:
        assert self.process.stdout
        _read_all(self.process.stdout, lambda body: self.inbox.put(Message(self, body)))
        self.inbox.put(Message(self, None))


def serve(module: str, name: str) -> None:
    """The child's side. The pipes move to new descriptors, so that printing or reading cannot disturb them."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    pending: queue.Queue[Any] = queue.Queue()

    def listen() -> None:
        try:
            _read_all(requests, pending.put)
        except Exception:
            sys.excepthook(*sys.exc_info())
        _kill_group(os.getpid())

    def reply(body: object) -> None:
        with suppress(BrokenPipeError):  # the parent has gone, and the listener is about to notice
            _write(replies, body)

    handler = getattr(importlib.import_module(module), name)
    threading.Thread(target=listen, daemon=True).start()
    while True:
        handler(pending.get(), reply)


def _write(pipe: IO[bytes], body: object) -> None:
    pipe.write(pickle.dumps(body, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def _read_all(pipe: IO[bytes], deliver: Reply) -> None:
    with pipe, suppress(EOFError, pickle.UnpicklingError):  # a kill may cut a message short
        while True:
            deliver(pickle.load(pipe))


def _kill_group(pid: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(pid, signal.SIGKILL)

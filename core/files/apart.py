"""Calling a function in a child process that has caps on its time and memory.

A new Python would take half a second to import the readers, and a process with threads cannot
safely fork. So the first call starts a nursery: a process that imports them once, and then forks a
child for each call. The nursery ends with the process that started it, and keeps no file.
"""

import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, NoReturn, TypeVar

from classfair.errors import Backpressure, InputError

T = TypeVar("T")

MEMORY_BYTES = 10**9
_AT_ONCE = 2
_TURN_SECONDS = 30
_WAITING = 10
"""On a busy machine, a child may take this many times its processor time by the clock."""


class CapMet(Exception):
    """The child used all its time or memory, and was ended."""


class Nursery:
    """Any thread may use it. `modules` are imported once, for all the children."""

    def __init__(self, *modules: str) -> None:
        self._command = [sys.executable, "-P", "-m", __name__, *modules]
        self._turns = threading.Semaphore(_AT_ONCE)
        self._lock = threading.Lock()
        self._started: tuple[subprocess.Popen[bytes], socket.socket] | None = None

    def call(self, function: Callable[[], T], seconds: int) -> T:
        """The function and its result are pickled. `seconds` are of the processor's time."""
        if not self._turns.acquire(timeout=_TURN_SECONDS):
            raise Backpressure("other files are still being read: try again in a minute")
        try:
            with self._new_child() as child, child.makefile("rb") as answers:
                if not answers.read(1):
                    raise RuntimeError("the process that reads files did not start")
                try:
                    child.sendall(pickle.dumps((function, seconds)))
                    result: T | Exception = pickle.load(answers)
                except (EOFError, ConnectionError, pickle.UnpicklingError):
                    raise CapMet from None
        finally:
            self._turns.release()
        if isinstance(result, Exception):
            raise result
        return result

    def _new_child(self) -> socket.socket:
        ours, theirs = socket.socketpair()
        with self._lock, theirs:
            if not self._started or self._started[0].poll() is not None:
                self._started = self._start()
            socket.send_fds(self._started[1], [b"."], [theirs.fileno()])
        return ours

    def _start(self) -> tuple[subprocess.Popen[bytes], socket.socket]:
        ours, theirs = socket.socketpair()
        # openpyxl imports NumPy, which would start a thread, with its memory, for each core.
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        with theirs:
            return subprocess.Popen(self._command, stdin=theirs.fileno(), env=environment), ours


def _serve(modules: list[str]) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # The system then clears ended children away.
    os.setpgid(0, 0)  # So Ctrl-C reaches only its parent.
    for module in modules:
        import_module(module)
    with socket.socket(fileno=0) as parent, suppress(ConnectionError):
        while handed := socket.recv_fds(parent, 1, 1)[1]:
            with socket.socket(fileno=handed[0]) as caller:
                if not os.fork():
                    parent.close()
                    _answer(caller)
    os.killpg(0, signal.SIGKILL)  # Its own group: itself, and any child that is still reading.


def _answer(caller: socket.socket) -> NoReturn:
    try:
        caller.sendall(b".")
        function, seconds = pickle.load(caller.makefile("rb"))
        _cap(seconds)
        caller.sendall(pickle.dumps(_outcome(function)))
    finally:
        os._exit(0)


def _cap(seconds: int) -> None:
    import resource  # Windows lacks it, and may still import this module.

    signal.alarm(seconds * _WAITING)
    caps = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: seconds, resource.RLIMIT_AS: MEMORY_BYTES}
    for kind, most in caps.items():
        with suppress(ValueError):  # A lower cap holds already, or the system has no such cap.
            if not 0 <= resource.getrlimit(kind)[0] <= most:
                resource.setrlimit(kind, (most, most))


def _outcome(function: Callable[[], Any]) -> object:
    try:
        return function()
    except InputError as error:
        return error
    except MemoryError:
        raise
    except Exception:
        return RuntimeError(traceback.format_exc())


if __name__ == "__main__":
    _serve(sys.argv[1:])

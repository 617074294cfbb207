"""Calls that may hang on a sick server, made where nobody has to wait for them."""

import os
import threading
from collections import defaultdict, deque
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import TypeVar

T = TypeVar("T")
_Inbox = SimpleQueue[Callable[[], None]]

_MOST_IDLE = 16
_IDLE = defaultdict[int, deque[_Inbox]](deque)
"""By process: the threads that wait for a call, since starting one costs as much as a request."""


class Background(Future[T]):
    def __init__(self) -> None:
        super().__init__()
        self._process = os.getpid()

    @property
    def under_way(self) -> bool:
        """A forked child inherits the future but not its thread, and so must call again."""
        return self._process == os.getpid() and not self.done()


def in_background(call: Callable[[], T]) -> Background[T]:
    """A daemon thread makes the call: an executor's would keep the process from ending."""
    future = Background[T]()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    idle = _IDLE[os.getpid()]
    try:
        inbox = idle.pop()
    except IndexError:
        inbox = _Inbox()
        threading.Thread(target=_serve, args=(inbox, idle), daemon=True).start()
    inbox.put(run)
    return future


def _serve(inbox: _Inbox, idle: deque[_Inbox]) -> None:
    inbox.get()()
    while len(idle) < _MOST_IDLE:
        idle.append(inbox)
        inbox.get()()

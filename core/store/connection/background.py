"""Calls that may hang on a sick server, made where nobody has to wait for them."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")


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

    threading.Thread(target=run, daemon=True).start()
    return future

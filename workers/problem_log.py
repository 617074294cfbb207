"""Logs a lasting problem when it starts and when it ends, not every time that it is met."""

import threading
import time
from collections.abc import Callable

import structlog

from classfair.errors import ClassfairError

log = structlog.get_logger()

_REMINDER_SECONDS = 60.0


class ProblemLog:
    def __init__(self, what: str) -> None:
        self._what = what
        self._logged_at: float | None = None

    def attempt(self, task: Callable[[], object]) -> None:
        """Run the task. If it fails, log the error instead of raising it."""
        try:
            task()
            self.recovered()
        except Exception as error:
            self.failed(error)

    def repeat(self, task: Callable[[], object], pause: float, stop: threading.Event) -> None:
        """Attempt the task until `stop` is set, and wait `pause` seconds after each time."""
        while not stop.is_set():
            self.attempt(task)
            stop.wait(pause)

    def failed(self, error: Exception, **context: object) -> None:
        if self._logged_at is None or time.monotonic() - self._logged_at > _REMINDER_SECONDS:
            self._logged_at = time.monotonic()
            surprise = None if isinstance(error, ClassfairError) else error
            log.warning(f"cannot {self._what}", error=str(error), exc_info=surprise, **context)

    def recovered(self) -> None:
        if self._logged_at is not None:
            self._logged_at = None
            log.info(f"can {self._what} again")

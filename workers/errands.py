"""Tasks that may block on a sick node, each in a thread of its own so that the rest go on."""

import threading
import time
from collections.abc import Callable, Hashable, Mapping


class Errands:
    """At most one thread for each name. Only one thread may call it at a time."""

    def __init__(self) -> None:
        self._threads: dict[Hashable, threading.Thread] = {}

    def run(self, tasks: Mapping[Hashable, Callable[[], object]], wait: float = 0.0) -> None:
        """Start each task whose last run has ended, and give those up to `wait` seconds in all."""
        self._threads = {name: each for name, each in self._threads.items() if each.is_alive()}
        started = []
        for name in tasks.keys() - self._threads.keys():
            thread = self._threads[name] = threading.Thread(target=tasks[name], daemon=True)
            thread.start()
            started.append(thread)
        deadline = time.monotonic() + wait
        for thread in started:
            thread.join(max(deadline - time.monotonic(), 0.0))

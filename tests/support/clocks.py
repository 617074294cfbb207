"""Servers whose clock a test can move, by libfaketime. The machine's own clock is never touched."""

import os
import shlex
import time
from pathlib import Path

import pytest

from classfair.services.runner.embedded import server_binary
from tests.support.processes import until

HOUR, YEAR = 3600, 365 * 86400


def _library():
    """As with `tool`, CI installs it, and elsewhere a test that needs it skips."""
    for path in Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"):
        return path
    assert not os.environ.get("CI"), "libfaketime is not installed"
    pytest.skip("libfaketime is not installed")


class ShiftedServers:
    """Starts servers as `Processes` does, all on one clock that is `ahead` seconds ahead."""

    def __init__(self, processes):
        self.started = []
        self._processes, folder = processes, processes.folder()
        self._offset, self._binary = folder / "offset", folder / "server"
        settings = {
            "LD_PRELOAD": _library(),
            "FAKETIME_TIMESTAMP_FILE": self._offset,
            "FAKETIME_CACHE_DURATION": 0,  # It then reads the file once in every second.
            "FAKETIME_DONT_FAKE_MONOTONIC": 1,
            "FAKETIME_DISABLE_SHM": 1,
        }
        words = [*(f"{name}={value}" for name, value in settings.items()), str(server_binary())]
        self._binary.write_text(f'#!/bin/sh\nexec env {shlex.join(words)} "$@"\n')
        self._binary.chmod(0o700)
        self.shift(0)

    def server(self, *settings, **options):
        if "--sentinel" in settings:  # After a jump, a Sentinel does nothing for half a minute.
            return self._processes.server(*settings, **options)
        self.started.append(self._processes.server(*settings, binary=self._binary, **options))
        return self.started[-1]

    def shift(self, ahead):
        """It takes up to a second to show: see `shows`."""
        self.ahead, draft = ahead, self._offset.with_suffix(".new")
        draft.write_text(f"{ahead:+}\n")
        draft.replace(self._offset)

    def now(self):
        return time.time() + self.ahead

    def shows(self):
        return all(abs(each.redis.time()[0] - self.now()) < 60 for each in self.started)

    def move(self, ahead):
        self.shift(ahead)
        until(self.shows)

"""The present code beside each released one, which `make test-releases` installs."""

import os
import subprocess
from pathlib import Path

import pytest


class Release:
    def __init__(self, format_, url, processes):
        self.format = format_
        self._venv, self._processes = Path(os.environ[f"RELEASE_{format_}"]), processes
        self._environment = os.environ | {"CLASSFAIR_REDIS_URL": url}
        self._environment.pop("PYTHONPATH", None)  # Or the release might import the present code.

    def run(self, *arguments, status=0):
        command = [self._venv / "bin/classfair", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, env=self._environment)
        assert done.returncode == status, done.stderr + done.stdout
        return done

    def start(self, *arguments, settings=None, **options):
        command = [self._venv / "bin/classfair", *arguments]
        return self._processes.spawn(command, env=self._environment | (settings or {}), **options)


@pytest.fixture
def server(processes):
    return processes.server()


@pytest.fixture(params=[1, 2], ids="format-{}".format)
def release(request, server, processes):
    return Release(request.param, server.url, processes)

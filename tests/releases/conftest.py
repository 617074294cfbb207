"""The present code beside a released one, which `make test-releases` installs from its commit."""

import os
import subprocess
from pathlib import Path

import pytest


class Release:
    def __init__(self, venv, url, processes):
        self._venv, self._processes = venv, processes
        self._environment = os.environ | {"CLASSFAIR_REDIS_URL": url}

    def run(self, *arguments, status=0):
        command = [self._venv / "bin/classfair", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, env=self._environment)
        assert done.returncode == status, done.stderr + done.stdout
        return done

    def start(self, *arguments, **options):
        command = [self._venv / "bin/classfair", *arguments]
        return self._processes.spawn(command, env=self._environment, **options)


@pytest.fixture
def server(processes):
    return processes.server()


@pytest.fixture
def release(server, processes):
    return Release(Path(os.environ["RELEASE_VENV"]), server.url, processes)

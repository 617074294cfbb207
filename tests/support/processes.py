"""Real servers and real classfair processes, on this machine only."""

import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import cycle
from pathlib import Path

import pytest
import redis
import typer

from classfair.services.cli import app
from classfair.services.runner.embedded import server_binary

ROOT = Path(__file__).parents[2]
EXAMPLE = (ROOT / "examples/agents.csv", ROOT / "examples/items.jsonl")
CLASSFAIR = [sys.executable, "-m", "classfair.services"]

_FIRST_PORT = 12_000 + int(os.environ.get("PYTEST_XDIST_WORKER", "gw7")[2:]) % 8 * 2500
_PORTS = cycle(random.sample(range(_FIRST_PORT, _FIRST_PORT + 2500), 2500))


def free_port():
    """The system would pick one that any outgoing connection may take before a server binds it,
    or while that server is down. These are below that range, and each test worker has its own."""
    while True:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port := next(_PORTS)))
            return port


def until(condition, seconds=30):
    """Wait for a condition, and return its value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return value


def freeze(process):
    """Its other threads run on for a moment after the signal, so this waits for them all."""
    process.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)


def tool(name):
    """A program that CI installs. Elsewhere, a test that needs it skips."""
    path = shutil.which(name)
    if path is None:
        assert not os.environ.get("CI"), f"{name} is not installed"
        pytest.skip(f"{name} is not installed")
    return path


def cli(*arguments, status=0, **options):
    command = [*CLASSFAIR, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == status, done.stderr + done.stdout
    assert "Traceback" not in done.stderr, done.stderr
    return done


def commands():
    group = typer.main.get_command(app)
    return {name: group.get_command(None, name) for name in group.list_commands(None)}


def start_up(processes, *arguments):
    up = processes.classfair(
        "up",
        "--port",
        free_port(),
        "--metrics-port",
        free_port(),
        *arguments,
        stderr=subprocess.PIPE,
        text=True,
    )
    assert any("classfair is up" in line for line in up.stderr)
    return up


class RedisServer:
    def __init__(self, processes, *settings, binary=None, config=None, port=None):
        self._processes = processes
        self.folder = processes.folder()
        self.port = port or free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.redis = redis.Redis.from_url(self.url, protocol=2)
        self._command = [binary or server_binary()]
        if config is not None:
            (self.folder / "conf").write_text(config)
            self._command.append(self.folder / "conf")
        self._command += ["--port", self.port, "--bind", "127.0.0.1", "--dir", self.folder]
        self._command += settings if config else ["--save", "", *settings]
        self.start()

    def start(self):
        self.process = self._processes.spawn(self._command, stdout=subprocess.DEVNULL)
        until(self._answers)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def role(self):
        return self.redis.info("replication")["role"]

    def _answers(self):
        assert self.process.poll() is None, "the server did not start"
        try:
            return self.redis.ping()
        except redis.AuthenticationError:
            return True
        except redis.ConnectionError:
            return False


class Processes:
    """Starts processes, and ends every one of them afterwards."""

    def __enter__(self):
        self._started = []
        self._root = Path(tempfile.mkdtemp(prefix="cft-"))
        return self

    def __exit__(self, *exception):
        for process in reversed(self._started):
            process.kill()
            process.wait()
        shutil.rmtree(self._root, ignore_errors=True)

    def folder(self):
        return Path(tempfile.mkdtemp(dir=self._root))

    def spawn(self, command, **options):
        self._started.append(subprocess.Popen(list(map(str, command)), **options))
        return self._started[-1]

    def server(self, *settings, **options):
        return RedisServer(self, *settings, **options)

    def classfair(self, *arguments, **options):
        return self.spawn([*CLASSFAIR, *arguments], **options)

    def matcher(self, url, *arguments, **options):
        return self.classfair("matcher", "--redis", url, *arguments, **options)

    def auditor(self, url, *arguments, port=0, **options):
        settings = ("--metrics-port", port, "--interval", 0.05)
        return self.classfair("auditor", "--redis", url, *settings, *arguments, **options)

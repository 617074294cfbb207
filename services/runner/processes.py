"""Child processes that never outlive their parent."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from classfair.errors import CheckFailed, InputError

_STOP_SECONDS = 10.0
_SETTLED_SECONDS = 10.0
_STOP_SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")]

# Leads the children's process group, and waits on a pipe from the parent. If the parent is killed
# outright, the pipe closes, and this ends the whole group.
_REAPER = 'read _; trap "" TERM; kill -TERM 0; rm -rf "$1"; sleep 1; kill -KILL 0'


@dataclass
class _Child:
    name: str
    options: dict[str, Any]
    process: "subprocess.Popen[bytes]"
    started_at: float
    why_stopped: Callable[[], str] | None


class ProcessGroup:
    """The children have a process group of their own: Ctrl-C reaches us, and we stop them."""

    def __enter__(self) -> Self:
        if os.name != "posix":
            raise InputError(
                'this command needs Linux or macOS: run "classfair matcher", "auditor" and "api" '
                "there, or in containers"
            )
        try:
            self.scratch = Path(tempfile.mkdtemp(prefix="classfair-"))
        except OSError as error:
            raise InputError(
                f"cannot make a temporary folder ({error.strerror}): is the disk full? "
                "TMPDIR names another place"
            ) from None
        self._children: list[_Child] = []
        self._interrupted = False
        self._reaper = subprocess.Popen(
            ["/bin/sh", "-c", _REAPER, "classfair-reaper", self.scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
            env={"PATH": os.defpath},
        )
        self._handlers = {s: signal.signal(s, self._interrupt) for s in _STOP_SIGNALS}
        return self

    def __exit__(self, *exception: object) -> None:
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        # The server goes last, so that the workers can hand their leases back.
        for last in (False, True):
            _stop([child.process for child in self._children if (child.name == "server") == last])
        self._reaper.kill()
        self._reaper.communicate()
        shutil.rmtree(self.scratch, ignore_errors=True)
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def start(
        self,
        name: str,
        command: Sequence[object],
        why_stopped: Callable[[], str] | None = None,
        **options: Any,
    ) -> None:
        options |= {"args": list(map(str, command)), "process_group": self._reaper.pid}
        options |= {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
        process = subprocess.Popen(**options)
        self._children.append(_Child(name, options, process, time.monotonic(), why_stopped))

    def start_worker(self, command: str, settings: Mapping[str, str], *arguments: object) -> None:
        """Run a classfair command. Settings go by environment, to keep passwords out of `ps`."""
        launcher = [sys.executable, "-P", "-m", "classfair.services", command, *arguments]
        self.start(command, launcher, env=os.environ | settings)

    def check(self, *, restart: bool = False) -> None:
        """Raise if a child has ended or, with `restart`, start it again unless it ended at once."""
        if self._interrupted:  # Python drops an exception that is raised in a finalizer.
            raise KeyboardInterrupt
        for child in self._children:
            if (status := child.process.poll()) is None:
                continue
            killed = status == -signal.SIGKILL
            cause = f": {child.why_stopped()}" if child.why_stopped and not killed else ""
            if not (restart and (killed or time.monotonic() - child.started_at > _SETTLED_SECONDS)):
                raise CheckFailed(
                    f"the {child.name} stopped unexpectedly, with status {status}{cause}"
                )
            print(f"The {child.name} stopped; starting it again{cause or '.'}", file=sys.stderr)
            child.process, child.started_at = subprocess.Popen(**child.options), time.monotonic()

    def _interrupt(self, *signal_and_frame: object) -> None:
        self._interrupted = True
        raise KeyboardInterrupt


def free_port(preferred: int = 0) -> int:
    """The preferred port on loopback or, if that is taken, any other."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", preferred))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _stop(processes: "list[subprocess.Popen[bytes]]") -> None:
    for process in processes:
        process.terminate()
    for process in processes:
        with suppress(subprocess.TimeoutExpired):
            process.wait(_STOP_SECONDS)
        process.kill()
        process.wait()

"""The scripts. Each file opens with its keys and arguments."""

from collections.abc import Sequence
from hashlib import sha1
from importlib.resources import files
from typing import Any

from classfair.formats import CLOCK_EVENTS, UID_FIELDS
from classfair.market.clock import LEEWAY_MS

LOAD_ALL: list[tuple[str, str, str]] = []


def _source(name: str) -> str:
    return files(__name__).joinpath(f"{name}.lua").read_text(encoding="utf-8")


_HEADER = f"local UID_FIELDS = {{{', '.join(map(repr, UID_FIELDS))}}}\n{_source('header')}"
_CLOCK = f"local LEEWAY_MS, CLOCK_FORMAT = {LEEWAY_MS}, {CLOCK_EVENTS.since}\n{_source('clock')}"


class Script:
    """With a `#!lua` line, a full server refuses the whole script rather than part of it."""

    def __init__(self, name: str, flags: str = "", *, timed: bool = False) -> None:
        body = _CLOCK * timed + _source(name)
        source = f"#!lua{' flags=' + flags if flags else ''}\n{_HEADER}{body}"
        self._sha = sha1(source.encode(), usedforsecurity=False).hexdigest()
        LOAD_ALL.append(("SCRIPT", "LOAD", source))

    def __call__(self, keys: Sequence[str], *arguments: Any) -> tuple[Any, ...]:
        return ("EVALSHA", self._sha, len(keys), *keys, *arguments)


APPEND = Script("append", timed=True)
READ = Script("read", "no-writes")
COMMIT = Script("commit")
COMMIT_WHEN_FULL = Script("commit", "allow-oom")
DROP = Script("drop", "allow-oom")
PURGE = Script("purge", "allow-oom")
UPGRADE = Script("upgrade")
CLAIM = Script("claim", "allow-oom", timed=True)
GLANCE = Script("glance", "allow-oom", timed=True)
FENCE = Script("fence", "allow-oom")
RELEASE = Script("release", "allow-oom")
HEARTBEAT = Script("heartbeat", "allow-oom", timed=True)
RECEIVER = Script("receiver", "allow-oom")

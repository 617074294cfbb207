"""Finding the server when none is named: the environment, then the one that `up` started."""

import os
from pathlib import Path
from urllib.parse import quote

from classfair.errors import ServerUnavailable

URL_VARIABLE = "CLASSFAIR_REDIS_URL"


def home() -> Path:
    """Where `up` keeps its data by default, and leaves word of its socket."""
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "classfair"


def pointer() -> Path:
    return home() / "server.sock"


def socket_url(socket: Path) -> str:
    return f"unix://{quote(str(socket))}"


def find_url(url: str | None) -> str:
    if named := url or os.environ.get(URL_VARIABLE):
        return named
    socket = pointer().resolve()
    # A socket that outlived its server may have been replaced by another user's.
    if socket.is_socket() and socket.stat().st_uid == os.getuid():
        return socket_url(socket)
    raise ServerUnavailable(
        f'no server: start one with "classfair up", or name one with --redis or {URL_VARIABLE}'
    )

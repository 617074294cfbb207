"""Finding the server when none is named, and the archives that belong to a server."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from classfair.errors import ServerUnavailable
from classfair.schemas.base import printable
from classfair.store.connection.server import Server

URL_VARIABLE = "CLASSFAIR_REDIS_URL"
_DATA_VARIABLE = "CLASSFAIR_DATA"
_ARCHIVE_VARIABLE = "CLASSFAIR_ARCHIVE_DIR"


def home() -> Path:
    """Where `up` keeps its data by default, and leaves word of its socket."""
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "classfair"


def pointer() -> Path:
    return home() / "server.sock"


def socket_in(data: Path) -> Path:
    """The socket of the `up` that uses this data folder, or a link to it."""
    return data / "server" / "server.sock"


def archives_note(socket: Path) -> Path:
    """The file in which `up` names the folder of its archives, each time that it starts."""
    return socket.with_name(f"{socket.name}.archives")


def socket_url(socket: Path) -> str:
    return f"unix://{quote(str(socket))}"


def find_url(url: str | None) -> str:
    """The server that is named, or that of the data folder that is named, or the first `up`'s."""
    if named := url or os.environ.get(URL_VARIABLE):
        return named
    data = os.environ.get(_DATA_VARIABLE)
    with suppress(OSError):
        socket = Path(os.path.realpath(socket_in(Path(data)) if data else pointer()))
        if socket.is_socket() and _is_ours(socket):
            return socket_url(socket)
    where = f" in the folder that {_DATA_VARIABLE} names, {printable(data)}" if data else ""
    raise ServerUnavailable(
        f'no server{where}: start one with "classfair up", or name one with --redis or '
        f"{URL_VARIABLE}"
    )


def archive_folders(server: Server) -> Iterator[str]:
    """The folder that the environment names, and that of the `up` which runs this server."""
    if named := os.environ.get(_ARCHIVE_VARIABLE):
        yield named
    if socket := server.topology.options_for(None).get("path"):
        with suppress(OSError):
            if _is_ours(note := archives_note(Path(socket).resolve())):
                yield os.fsdecode(note.read_bytes())


def _is_ours(path: Path) -> bool:
    """A file that outlived its server may have been replaced by another user's."""
    return path.stat().st_uid == os.getuid()

"""What can be wrong with the embedded server's folder, and the one repair that is safe."""

import os
import re
import shutil
import tempfile
import time
from pathlib import Path
from typing import IO

from classfair.errors import InputError
from classfair.files.output import binary_file

LOG = "server.log"

_BLOCK_BYTES = 2**16
# The server advises a repair tool that we do not ship, and that drops all after the damage.
_ADVICE = re.compile(r"[.:] (You can: 1\) )?make a backup.*", re.IGNORECASE)


def cut_trailing_zeros(folder: Path) -> str | None:
    """Mend an append-only file that ends in zeros. Returns what was done, if anything.

    A power cut can leave a file longer than what reached the disk. The server acknowledges only
    what it has synced, and it drops a half-written last command by itself.
    """
    files = (folder / "appendonlydir").glob("appendonly.aof.*.incr.aof")
    path = max(files, key=lambda each: (len(each.name), each.name), default=None)
    if path is None:
        return None
    try:
        with path.open("r+b") as file:
            size, end = path.stat().st_size, _end_of_data(file)
            if end == size:
                return None
            copy = folder / f"{path.name}.{time.time_ns()}.damaged"
            with binary_file(copy) as saved:
                file.seek(0)
                shutil.copyfileobj(file, saved)
            file.truncate(end)
            os.fsync(file.fileno())
    except (OSError, InputError) as error:
        raise InputError(f"cannot check or repair {path}: {error}") from None
    return (
        f"{path} ended in zeros, as after a power cut. Its last {size - end:,} bytes were cut off, "
        f"and the file as it was is kept as {copy}"
    )


def disk_fault(folder: Path) -> str | None:
    """Why the folder cannot be written. The server cannot say, since its log is there too."""
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            for _ in range(2):  # The write that fills a disk is cut short, and only the next fails.
                probe.write(os.urandom(_BLOCK_BYTES))
            os.fsync(probe.fileno())
    except OSError as error:
        return f"cannot write to {folder} ({error.strerror})"
    return None


def why_stopped(folder: Path) -> str:
    """The cause of the server's exit, as far as its folder shows it."""
    if fault := disk_fault(folder):
        return fault
    log = folder / LOG
    last_words = log.read_text(errors="replace").splitlines()[-3:] if log.exists() else []
    if last_words and _ADVICE.search(last_words[-1]):
        cause = _ADVICE.sub("", last_words[-1]).partition(" # ")[2]
        return (
            f"its data in {folder} is damaged ({cause}). Nothing there was changed: move the "
            'folder aside, then restore a backup of it or "classfair load" your logs'
        )
    return "\n".join([f"{log} ends with:", *(_ADVICE.sub("", line) for line in last_words)])


def _end_of_data(file: IO[bytes]) -> int:
    end = file.seek(0, os.SEEK_END)
    while end:
        start = file.seek(max(end - _BLOCK_BYTES, 0))
        if data := file.read(end - start).rstrip(b"\0"):
            # The server takes a command that is cut after its first byte for a malformed one.
            return start + len(data.removesuffix(b"*"))
        end = start
    return 0

"""A trick for speed: compiled, it packs thousands of ids in a fifth of hiredis's time."""

from collections.abc import Sequence
from typing import Any

from classfair.schemas.compiled import COMPILED
from classfair.store.connection.requests import Command

_MANY = 64
_LENGTHS = [f"\r\n${length}\r\n" for length in range(300)]


def pack_commands(connection: Any, commands: Sequence[Command]) -> list[bytes]:
    """Plainly `connection.pack_commands(commands)`."""
    if not COMPILED or max(map(len, commands), default=0) < _MANY:
        return list(connection.pack_commands(commands))
    parts: list[bytes] = []
    for command in commands:
        packed = _of_short_ascii(command) if len(command) >= _MANY else None
        parts += [packed] if packed else connection.pack_command(*command)
    return [b"".join(parts)]


def _of_short_ascii(command: Command) -> bytes | None:
    parts, lengths = [f"*{len(command)}"], _LENGTHS
    for argument in command:
        if type(argument) is not str or len(argument) >= len(lengths):
            return None
        parts.append(lengths[len(argument)])
        parts.append(argument)
    text = "".join(parts)
    return text.encode() + b"\r\n" if text.isascii() and " " not in command[0] else None

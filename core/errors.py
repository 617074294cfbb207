"""Every error that classfair raises on purpose."""

import difflib
from collections.abc import Collection, Iterable
from itertools import islice
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from classfair.schemas.base import describe, quote

_M = TypeVar("_M", bound=BaseModel)


class ClassfairError(Exception):
    """The base of them all. The message is written for the user."""


class InputError(ClassfairError, ValueError):
    """The input is at fault, and sending it again will not help."""


class NotFound(InputError):
    """There is no such market, period, agent or item."""


class MarketExists(InputError):
    """Another market already has that name."""


class Rejected(InputError):
    """The market refused the event."""


class Dropped(InputError):
    """What was asked for has been archived and is no longer on the server."""


class FormatTooNew(InputError):
    """The data was written by a later classfair."""


class CheckFailed(ClassfairError):
    """Something that must hold does not."""


class NotAudited(ClassfairError):
    """No auditor has reported on the market or period yet."""


class ServerUnavailable(ClassfairError, ConnectionError):
    """The server is out of reach. Every write is safe to repeat."""


class ServerRefused(ClassfairError):
    """The server answered with an error that waiting will not mend."""


class Backpressure(ClassfairError):
    """The backlog or the server's memory is full. Nothing was half written: try again later."""


class WaitTimeout(ClassfairError, TimeoutError):
    """No answer came in time. An event that was sent still stands, and will be decided."""


def validated(model: type[_M], data: Any, where: str = "") -> _M:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError(f"{where}: {describe(error)}" if where else describe(error)) from None


def suggest(name: str, known: Iterable[str]) -> str:
    """A hint to put after a message, if a known name is close to this one."""
    folded = {candidate.casefold(): candidate for candidate in islice(known, 20_000)}
    close = difflib.get_close_matches(name[:256].casefold(), folded, n=1, cutoff=0.7)
    return f" (did you mean {quote(folded[close[0]])}?)" if close else ""


def check_choice(name: str, known: Collection[str], what: str) -> None:
    if name not in known:
        hint = suggest(name, known)
        raise InputError(f"no {what} {quote(name)}{hint}: choose from {', '.join(known)}")

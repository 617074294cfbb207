"""The records of an exported log."""

from typing import Literal

from pydantic import Field

from classfair.schemas.base import Model
from classfair.schemas.market import Policy, Snapshot


class LogHeader(Model):
    """The first record. The opening's agents follow it, one to a record."""

    log: Literal["classfair"] = "classfair"
    format: int = 1
    """The format of the log. That of its market is in the opening's settings."""
    market: str
    policy: Policy
    opening: Snapshot
    opened: int | None = Field(default=None, ge=0, lt=2**64)
    """When the first period opened, in Unix milliseconds, unless it was with the first event."""
    ids_left_out: bool | None = None
    """Whether the market went on to remember earlier ids that this log lacks."""


class Remembered(Model):
    """An id from before the log's first period that still counts in it."""

    id: str = Field(min_length=1, max_length=257)
    period: int = Field(ge=1, lt=2**31)
    seq: int = Field(ge=0, lt=2**53)
    digest: int = Field(ge=0, lt=2**32)

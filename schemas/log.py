"""The records of an exported log."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from classfair.schemas.base import Id, Model
from classfair.schemas.decisions import Decision, MovementKind
from classfair.schemas.events import Item, check_json, check_size
from classfair.schemas.limits import MAX_COPIES, MAX_SIZE
from classfair.schemas.market import Ids, Policy, Seq, Snapshot
from classfair.schemas.times import LAST_MS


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
    returns: bool | None = None
    """Whether it may hold a decline, cancel or accept, so that a replay has to keep its items."""


class Remembered(Model):
    """An id from before the log's first period that still counts in it."""

    id: str = Field(min_length=1, max_length=257)
    period: int = Field(ge=1, lt=2**31)
    seq: int = Field(ge=0, lt=2**53)
    digest: int = Field(ge=0, lt=2**32)
    cancelled: bool = False
    former: list[Annotated[int, Field(ge=0, lt=2**32)]] = Field(default=[], max_length=MAX_COPIES)
    """The digests of the contents that it had before it was cancelled and corrected."""


class EarlierItem(Model):
    """An item from before the log's first period, as it stood then. See `Life` for the fields."""

    item: Item
    decision: Decision
    earlier: list[Seq] = []
    waiting: dict[str, Annotated[list[tuple[Seq, float]], Field(min_length=1)]] | None = None
    accepted: dict[str, float] = {}
    expired: list[str] = []
    closed: dict[str, float] = {}
    offered_in: int = 0
    aged: bool = False
    firm: dict[str, float] = {}


class OpenOffer(Model):
    """A share that awaited an answer when the log was written."""

    item: Id
    agent: Id
    seq: Seq
    ms: int = Field(ge=0, lt=2**53)
    """When it was made, in Unix milliseconds."""


class BookEntry(Model):
    """What one event moved, from the books of a period before the log's first.

    With no movements, it only says that its period had none.
    """

    period: int = Field(ge=1, lt=2**31)
    seq: Seq = 0
    origin: Seq = 0
    """The `seq` of the item's first decision."""
    at: int = Field(default=0, ge=0, lt=LAST_MS)
    item: str = Field(default="", max_length=256)
    tags: Ids | None = None
    meta: Any = None
    size: float = Field(default=1, gt=0, le=MAX_SIZE)
    movements: list[tuple[MovementKind, Id | None, Id | None, Annotated[float, Field(gt=0)]]] = []
    """Each has its kind, its agent, that agent's class, and its share of the item."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_size([self.item, self.meta])
        check_json(self.meta)
        if any((agent is None) != (class_ is None) for _, agent, class_, _ in self.movements):
            raise ValueError("a movement has both an agent and a class, or neither")
        return self

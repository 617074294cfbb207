"""What comes of an event."""

from datetime import datetime
from typing import Any, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from classfair.schemas.base import Model


class DecisionRecord(TypedDict):
    """A `Decision` in the light form that travels in bulk."""

    seq: int
    period: int
    item: str
    shares: dict[str, float]
    meta: NotRequired[Any]


class Decision(Model):
    """Who gets an item, for good."""

    seq: int
    """Counts the market's decided items from 1, across periods."""
    period: int
    item: str
    shares: dict[str, int | float]
    """Each agent's part of the item. Empty if it went to nobody."""
    meta: Any = None


Status = Literal["decided", "duplicate", "rejected", "applied"]


class Outcome(Model):
    """The answer to one event. A duplicate item comes with its first decision."""

    status: Status
    decision: Decision | None = None
    reason: str | None = None


class Published(Model):
    """How many items were sent and, if the sender waited, what became of them."""

    sent: int
    duplicates: int | None = None
    rejected: int | None = None
    reasons: list[str] = []
    """The reasons of the first few rejections."""


class RejectedEvent(Model):
    """An event that a market refused, and why. `resend` takes its `id`."""

    id: str
    period: int
    reason: str
    event: str
    """The event as JSON text or, if it never was JSON, as it arrived."""
    resent: bool


class Delivery(Model):
    """One agent's part of one item or, with no agent, an item that went to nobody."""

    time: datetime | None = None
    """When the item arrived."""
    period: int
    seq: int
    item: str
    tags: list[str] = []
    agent: str | None = None
    class_: str | None = Field(default=None, alias="class")
    share: float = 0.0
    state: Literal["given", "unplaced"]
    meta: Any = None


class Deliveries(Model):
    """Who got what, and what that leaves out."""

    deliveries: list[Delivery]
    gaps: list[str] = []
    """Each says which periods could not be covered, and why."""

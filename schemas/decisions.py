"""What comes of an event."""

from datetime import datetime
from typing import Any, Literal, NotRequired

from pydantic import Field, model_validator
from typing_extensions import TypedDict

from classfair.schemas.base import Model

RecordedAmount = TypedDict("RecordedAmount", {"amount": float, "class": str, "period": int})
"""What an agent holds by a record or a correction, and the class and period that counted it."""


class DecisionRecord(TypedDict):
    """A `Decision` in the light form that travels in bulk."""

    seq: int
    period: int
    item: str
    shares: dict[str, float]
    meta: NotRequired[Any]
    size: NotRequired[float]
    amounts: NotRequired[dict[str, float]]
    replaces: NotRequired[int]
    declined: NotRequired[list[str]]
    cancelled: NotRequired[bool]
    recorded: NotRequired[dict[str, RecordedAmount]]
    history: NotRequired[bool]
    left_out: NotRequired[bool]
    corrected: NotRequired[str]
    retried: NotRequired[bool]


class Decision(Model):
    """Who gets an item. It stands until an event that names the item replaces it."""

    seq: int
    """Counts the market's decisions from 1, across periods."""
    period: int
    item: str
    shares: dict[str, int | float]
    """Each agent's part of the item. Empty if it went to nobody."""
    meta: Any = None
    size: int | float | None = None
    """The whole item's, in a market with a unit, or if a correction has changed it."""
    amounts: dict[str, int | float] | None = None
    """How much each agent gets, in the order of the stops: in a market with stops. With a unit, a
    record, a correction or the decline of a part has it too."""
    replaces: int | None = None
    """The `seq` of the item's decision before this one."""
    declined: list[str] | None = None
    """Every agent that has declined the item or let it expire, the latest last."""
    cancelled: bool | None = None
    recorded: dict[str, RecordedAmount] | None = None
    """Present if the item came with `given`, or was corrected upwards. It is empty if observed."""
    history: bool | None = None
    """Whether the item stands only in the books."""
    left_out: bool | None = None
    """In an observed market: whether the item named an unknown agent, and so counts nowhere."""
    corrected: str | None = None
    """If a correction made this decision: the agent whose amount it set."""
    retried: bool | None = None
    """Whether a retry made this decision."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_message(cls, value: Any) -> Any:
        """A webhook's body is a decision with more fields, and receivers read it as one."""
        if isinstance(value, dict) and "timestamp" in value and "market" in value:
            return {name: value[name] for name in cls.model_fields if name in value}
        return value


Status = Literal["decided", "duplicate", "rejected", "applied"]


class Outcome(Model):
    """The answer to one event. A duplicate item comes with its newest decision."""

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


DeliveryState = Literal["given", "accepted", "declined", "expired", "cancelled", "unplaced"]
MovementKind = Literal[DeliveryState, "raised", "lowered", "declined in part"]
"""The books store each as its place here, so a new one goes at the end."""


class Delivery(Model):
    """One agent's part of one item or, with no agent, the part that went to nobody."""

    time: datetime | None = None
    """When the item arrived: its `at`, or else when it was sent."""
    period: int
    """The period of the decision that made this row."""
    seq: int
    item: str
    tags: list[str] = []
    agent: str | None = None
    class_: str | None = Field(default=None, alias="class")
    share: float = 0.0
    state: DeliveryState
    meta: Any = None
    size: int | float | None = None
    """Of this part, in a market with a unit."""
    answer_by: datetime | None = None
    """For an offer that is open, and whose state is `given`: when it expires."""
    part: float | None = None
    """With no agent, `share` is 0. This says how much of the item it is, unless it is all."""


Total = dict[str, Any]
"""The value of each key that was added up by, then `items` and `amount`."""


class Deliveries(Model):
    """Who got what, and what that leaves out."""

    deliveries: list[Delivery]
    gaps: list[str] = []
    """Each says what could not be covered, and why."""
    totals: list[Total] | None = None
    """If keys to add up by were given, these stand in place of `deliveries`."""


class Offer(Model):
    """A share that awaits its agent's answer."""

    item: str
    agent: str
    seq: int
    """The decision that made the offer."""
    share: int | float
    """The part of the item that it added to what the agent held."""
    size: int | float | None = None
    """Of that part, in a market with a unit."""
    tags: list[str] = []
    meta: Any = None
    expires_at: datetime

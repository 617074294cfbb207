"""Events: all that can change a market."""

import base64
import json
import math
import secrets
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, cast

import msgpack
from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from classfair.schemas.arrival import Arrival, ItemRecord, as_arrival
from classfair.schemas.attributes import Value, clean_attributes
from classfair.schemas.base import Id, Model, Since
from classfair.schemas.limits import (
    MAX_CLASSES,
    MAX_DEPTH,
    MAX_EVENT_BYTES,
    MAX_LIKES,
    MAX_SIZE,
    MAX_STOPS,
)
from classfair.schemas.market import Agent, Capacity, Crate, Ids, Weight, as_stated
from classfair.schemas.numbers import clean_amount, clean_size, clean_size_or_zero, read_amount
from classfair.schemas.profile import ProfileChanges
from classfair.schemas.report import TOLERANCE
from classfair.schemas.rules import Rules
from classfair.schemas.settings import with_settings
from classfair.schemas.times import Time

TOO_LARGE = "an event may take 1 MiB"


Size = Annotated[
    int | float | str,
    BeforeValidator(clean_size),
    WithJsonSchema({"type": ["number", "string"], "exclusiveMinimum": 0, "maximum": MAX_SIZE}),
]
SizeOrZero = Annotated[
    int | float | str,
    BeforeValidator(clean_size_or_zero),
    WithJsonSchema({"type": ["number", "string"], "minimum": 0, "maximum": MAX_SIZE}),
]
Attributes = Annotated[dict[str, Value], BeforeValidator(clean_attributes)]
Amount = Annotated[float, BeforeValidator(clean_amount), Field(ge=0, le=MAX_SIZE)]
By = Annotated[
    Id | None,
    Since(3, 'saying who acted ("by")'),
    Field(description="Who acted. It never affects a decision."),
]


class Item(Model):
    """An item. Its candidates are the agents in `likes` and those that want one of its `tags`
    or, with neither field, all. A candidate likes it unless a rule or `except` says otherwise."""

    model_config = ConfigDict(
        json_schema_extra={
            "anyOf": [{"required": [name]} for name in ("likes", "tags", "attributes", "given")]
        }
    )

    type: Literal["item"] = Field(default="item", exclude=True, repr=False)
    item: Id
    likes: Ids | None = None
    tags: Ids | None = None
    meta: Any = None
    """Any JSON, copied to the decision unread."""
    size: Size | None = None
    """Only in a market with a unit, and there always: 12.5, or text such as "12,5 kg"."""
    attempt: Annotated[Id | None, Since(2, 'a deadline, or an item with "attempt",')] = None
    """Names this one sending of the item, so that a cancel can spare any other."""
    attributes: Annotated[Attributes | None, Since(2)] = None
    """What the agents' rules read: each a text, a number or a list of texts."""
    except_: Annotated[Ids | None, Since(2)] = Field(default=None, alias="except")
    """Agents to pass over."""
    except_classes: Annotated[Ids | None, Since(3)] = None
    """Classes to pass over."""
    page: Annotated[Id | None, Since(3, 'an item with a "page"')] = None
    """If the item that was decided just before it has the same page, it passes over the classes
    that this page has gone to."""
    at: Annotated[Time | None, Since(3, 'an item with a date ("at")')] = None
    """When it arrived, as in 2026-11-30T14:30:00Z. By default, when it is sent. Without an offset
    it is in the market's time zone, but a plain XADD must give one."""
    stops: Annotated[int | None, Since(3, "an item's own stops")] = Field(None, ge=1, le=MAX_STOPS)
    """In a market with stops: how many agents of each tier may share this item."""
    crate: Annotated[Crate | None, Since(3, "an item's own crate")] = None
    """In a market with stops: this item is shared in multiples of this amount."""
    given: Annotated[dict[Id, Amount] | None, Since(3, 'a recorded item ("given")')] = Field(
        None, max_length=MAX_LIKES
    )
    """What each agent really got: in the unit or, with none, as a share. The item is then recorded,
    and not decided."""
    history: Annotated[bool | None, Since(3, "an item of history")] = None
    """Whether it enters only the books, and counts in no load, total or report."""
    by: By = None

    def arrival(self) -> Arrival:
        """The item as a market takes it in."""
        return as_arrival(self.record())

    def record(self) -> ItemRecord:
        """The item as JSON data."""
        fields = vars(self)
        record = {key: fields[name] for name, key in _ITEM_KEYS if fields[name] is not None}
        return cast("ItemRecord", record)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.given is not None:
            _check_given(self.given, self.size)
        elif self.likes is None and self.tags is None and self.attributes is None:
            raise ValueError('an item needs "likes", "tags" or "attributes"')
        check_size(self.record())
        check_json(self.meta)
        return self


_ITEM_KEYS = [(name, f.alias or name) for name, f in Item.model_fields.items() if not f.exclude]

ItemLike = Item | Mapping[str, Any]


def _check_given(given: dict[str, float], size: float | str | None) -> None:
    whole = read_amount(size, "size")[0] if isinstance(size, str) else size or 1
    if (total := math.fsum(given.values())) > whole * (1 + TOLERANCE):
        what = (
            f"its size, {whole:.12g}" if size else "the whole item: with no size, each is a share"
        )
        raise ValueError(f"given: the amounts add up to {total:.12g}, which is more than {what}")


def check_size(event: object) -> None:
    try:
        size = len(msgpack.packb(event))
    except (TypeError, OverflowError, UnicodeEncodeError) as error:
        raise ValueError(f"meta must be JSON, with whole numbers of 64 bits: {error}") from None
    except ValueError:
        raise ValueError(f"meta may be nested {MAX_DEPTH} deep") from None
    if size > MAX_EVENT_BYTES:
        raise ValueError(f"{TOO_LARGE}, and this one takes {size:,} bytes")


def check_json(value: object, depth: int = MAX_DEPTH) -> None:
    if type(value) in (dict, list, tuple):
        if not depth:
            raise ValueError(f"meta may be nested {MAX_DEPTH} deep")
        if isinstance(value, dict):
            if not all(isinstance(key, str) for key in value):
                raise ValueError("meta must be JSON, whose keys are text")
            value = value.values()
        for part in cast("list[object]", value):
            check_json(part, depth - 1)
    elif isinstance(value, float):
        if not math.isfinite(value):
            raise ValueError(f"meta must be JSON, which has no {value}")
    elif not (value is None or isinstance(value, str | int)):
        raise ValueError(f"meta must be JSON, which has no {type(value).__name__}")


def new_change_id() -> str:
    return secrets.token_hex(12)


class Join(Agent):
    """An agent joins at once. Its class may be new."""

    type: Literal["join"] = "join"
    id: Id
    """Names the change, so that it is safe to send again."""
    by: By = None

    def to_dict(self) -> dict[str, Any]:
        return as_stated(self)


class Attend(Model):
    """An agent pauses, resumes or leaves, at once."""

    type: Literal["pause", "resume", "leave"]
    id: Id
    agent: Id
    by: By = None


class _NewTerms(Model):
    type: Literal["update"] = "update"
    id: Id
    agent: Id
    class_: Id | None = Field(default=None, alias="class")
    capacity: Capacity | None = None
    wants: Ids | None = None
    now: Annotated[bool | None, Since(2, "raising a capacity at once")] = None
    """Whether the capacity, which must not be lower, holds at once."""
    by: By = None


class Update(Rules, ProfileChanges, _NewTerms):
    """An agent's class and capacity change at the next period, and all else at once.

    A rule that is not named stays. An empty value removes that rule, and `{}` all of its kind.
    """


@with_settings(changing=True)
class Configure(Model):
    """The settings or the weights of classes change, at the next period."""

    type: Literal["configure"] = "configure"
    id: Id
    weights: Annotated[dict[Id, Weight], Field(max_length=MAX_CLASSES)] = {}
    by: By = None


class _Return(Model):
    id: Id
    """Names the event, so that it is safe to send again."""
    item: Id
    seq: int | None = Field(default=None, ge=1, lt=2**53)
    """The decision that it answers. It is rejected if the item was cancelled since."""
    by: By = None


class Decline(_Return):
    """An agent hands back its share of an item, which is offered to the others."""

    type: Literal["decline"] = "decline"
    agent: Id
    expired: bool | None = None
    """Set by a worker, whose decline takes only what was not accepted. One that comes too late is
    ignored. It is rejected if it hands back a part of an item that the algorithm cannot place."""
    size: Annotated[Size | None, Since(3, "declining a part")] = None
    """Hands back only this much: in the unit or, with none, as a share of the item."""


class Cancel(_Return):
    """Every share of an item is taken back, and its id is free for a corrected copy."""

    type: Literal["cancel"] = "cancel"
    attempt: Id | None = None
    """Only if the item was decided on the sending that had this `attempt`. It is never rejected."""


class Accept(_Return):
    """An agent takes its share of an item, which then cannot expire."""

    type: Literal["accept"] = "accept"
    agent: Id


class Correct(_Return):
    """Sets what an agent really got of an item. Nothing is offered again.

    An increase draws first on the unplaced part. Any other difference changes the item's size.
    """

    type: Literal["correct"] = "correct"
    agent: Id
    size: SizeOrZero
    """In the unit or, with none, as a share. It may be 0."""


class Retry(_Return):
    """The unplaced part of an item is offered again, to all but those that have declined it."""

    type: Literal["retry"] = "retry"
    attributes: Attributes | None = None
    """These take the place of the item's own of the same name, such as its `time`."""
    content: Item | None = None
    """The item as it arrived. It is needed for one from before the last period."""
    expired: Ids | None = None
    """With `content`: the agents in the decision's `declined` whose offers only expired."""


class Close(Model):
    """The named period ends, and every capacity renews."""

    type: Literal["close"] = "close"
    period: int = Field(ge=1, lt=2**31)
    new_month: Annotated[bool | None, Since(3, 'a close with "new_month"')] = None
    """Whether this is the first close in a later calendar month, which ends a monthly span. The
    clients and the schedule set it by the clock, in the market's time zone."""
    by: By = None


class Upgrade(Model):
    """The market moves to a later format. No producer can send this: see `EVENT_MODELS`."""

    type: Literal["upgrade"] = "upgrade"
    format: int = Field(ge=2)


class Clock(Model):
    """States the time, while the ids of the stream lie in the future. It is an entry of its own."""

    type: Literal["clock"] = "clock"
    ms: int = Field(ge=0, lt=10**15)
    """In Unix milliseconds. The events that follow have this time."""


class Malformed(Model):
    """Stands in the log for something that could not be read as an event."""

    type: Literal["malformed"] = "malformed"
    reason: str = Field(max_length=2000)
    data: str
    """What arrived, in Base64. Of something very large, only the start."""

    @classmethod
    def of(cls, data: bytes, reason: str) -> Self:
        kept = data if len(data) <= MAX_EVENT_BYTES // 2 else data[:1024]
        return cls(reason=reason[:2000], data=base64.b64encode(kept).decode())

    @field_validator("data")
    @classmethod
    def _check_base64(cls, data: str) -> str:
        base64.b64decode(data, validate=True)
        return data


Change = Join | Attend | Update | Configure
Return = Decline | Cancel | Accept | Correct | Retry
Event = Arrival | Return | Change | Close | Upgrade | Clock | Malformed

EVENT_MODELS: dict[str, type[Item | Return | Change | Close | Malformed]] = {
    "item": Item,
    "decline": Decline,
    "cancel": Cancel,
    "accept": Accept,
    "correct": Correct,
    "retry": Retry,
    "join": Join,
    "pause": Attend,
    "resume": Attend,
    "leave": Attend,
    "update": Update,
    "configure": Configure,
    "close": Close,
    "malformed": Malformed,
}
"""What a producer may send. An `Upgrade` counts only in an entry that the header vouches for."""


RETURN_TYPES = ("decline", "cancel", "accept", "correct", "retry")


def event_bytes(event: Event) -> bytes:
    """The event as JSON text or, if it never was one, as it arrived."""
    if isinstance(event, Malformed):
        return base64.b64decode(event.data)
    return json.dumps(event.to_dict(), ensure_ascii=False).encode()

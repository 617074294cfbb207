"""A market's header: the one small hash that says how it stands."""

from bisect import bisect_left
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, InstanceOf, Json, PlainValidator, ValidationError

from classfair.errors import CheckFailed, NotFound
from classfair.formats import UID_FIELDS, Feature, check_market_format
from classfair.market.clock import LEEWAY_MS, Correction
from classfair.schemas.base import describe, quote
from classfair.schemas.limits import DEFAULT_MAX_BACKLOG
from classfair.schemas.market import LastItem, Policy
from classfair.store.connection.requests import Steps, single
from classfair.store.keys import Keys
from classfair.store.position import NEVER, Booked, Position

LATENCY_BUCKETS_MS = (1, 2, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 10_000, 60_000)
_LATENCY_FIELDS = [f"latency_{bucket}" for bucket in (*LATENCY_BUCKETS_MS, "more")]
_LONGEST_HOLD_SECONDS = 60  # A load that claims more did so while the clock was ahead.

_Position = Annotated[Position, PlainValidator(Position.parse)]


def latency_field(ms: float) -> str:
    """The counter of the histogram's bucket that this latency falls in."""
    return _LATENCY_FIELDS[bisect_left(LATENCY_BUCKETS_MS, ms)]


def missing(keys: Keys) -> NotFound:
    return NotFound(f'no market {quote(keys.market)}: "classfair create" makes one')


class Header(BaseModel):
    """A field that is absent or empty on the server has its default."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    keys: InstanceOf[Keys]
    format: int
    uid: str
    """Tells this market from an earlier one of the same name."""
    upgrades: str = ""
    """The ids of the entries that an upgrade added to the events, separated by spaces."""
    oldest_producer: int | None = None
    """Lets in producers that know this format, though the market's own is later."""
    loading: bool = False
    loading_until: int | None = None
    """In Unix seconds. The load keeps putting it off, so once it has passed, the load is dead."""
    remember: int
    """As the market was created. In format 1 it never changes, and stands for the next two."""
    remembered_from: int | None = None
    """The oldest period whose ids count in the open one."""
    ids_from: int | None = None
    """The oldest period whose ids are still stored."""
    indexed_from: int | None = None
    """From this period on, ids are in one index, and not in a hash for each period."""
    opened_ms: int = 0
    """When the first period opened, if a log said so."""
    loaded_parts: int = 0
    unit: str | None = None
    appended_ms: int = 0
    """The time in the id of the last entry that a client added."""

    # The matcher's.
    cursor: _Position
    seq: int
    period: int
    algorithm: str
    entries_done: int = 0
    events_waiting: int = 0
    matched: int = 0
    unmatched: int = 0
    duplicate: int = 0
    rejected: int = 0
    rejected_others: int = 0
    """How many of the rejected events are known not to be items."""
    correction: Annotated[Correction, PlainValidator(Correction.parse)] = Correction()
    """The one that holds at the cursor."""
    last_item: Json[LastItem] | None = None
    """If the matcher has ever had something of one to keep."""
    returns: int = 0
    """How many declines, cancels and accepts it has read, whatever came of them."""
    returned_declined: int = 0
    returned_expired: int = 0
    returned_cancelled: int = 0
    returned_late: int = 0
    """These four count the events that took effect. A late item is not among the cancelled."""
    to_later_tier: int = 0
    """Matched items that no agent of the first tier got, and so were not filled."""
    emptied: int = 0
    refilled: int = 0
    """How often a later decision left a filled item unfilled, and the other way round."""
    latency_counts: list[int]
    """A counter for each of `LATENCY_BUCKETS_MS`, and one for all that took longer."""
    latency_sum_us: int = 0

    # The auditor's.
    audited: _Position | None = None
    audited_seq: int = 0
    audited_period: int = 0
    final_period: int = 0
    """The last period that has had its final audit."""
    audit_error: str = ""
    audit_attempts: int = 0
    """Audits that have begun since the last one ended."""

    # The books'.
    booked: Annotated[Booked, PlainValidator(Booked.parse)] | None = None
    restock_from: int = 0
    """The newest period that the books lack, and that no auditor has tried to read."""

    # Retention's.
    first_period: int
    dropped_seq: int = 0
    retention_hold: str = ""
    archive_dir: str = ""
    """Where the last archive was written, as an absolute path."""

    # The policy, and its schedule.
    schedule: str | None = None
    timezone: str = "UTC"
    keep: int | None = None
    max_backlog: int = DEFAULT_MAX_BACKLOG
    next_close: int | None = None
    """In Unix seconds."""
    scheduled_period: int = 0
    """The last period whose scheduled close was added to the events."""
    scheduled_at: int = 0
    """When that was, in Unix seconds."""
    answer_within: int | None = None
    expired: int = 0
    """How many expiries were added to the events."""

    @classmethod
    def parse(cls, keys: Keys, reply: list[bytes], *, lenient: bool = False) -> Self:
        """If `lenient`, a damaged counter has its default, so that the market can be deleted."""
        text = [value.decode(errors="replace") for value in reply]
        stored = {name: value for name, value in zip(text[::2], text[1::2], strict=True) if value}
        if "format" not in stored:
            raise missing(keys)
        market = f"market {quote(keys.market)}"
        if stored["format"].isdecimal():  # First, since a later format may differ in any way.
            check_market_format(int(stored["format"]), market)
        gathered = {
            "keys": keys,
            "uid": next(filter(None, map(stored.get, UID_FIELDS)), None),
            "latency_counts": [stored.get(name, 0) for name in _LATENCY_FIELDS],
        }
        try:
            return cls.model_validate(stored | gathered)
        except ValidationError as error:
            if lenient:
                damaged = {fault["loc"][0] for fault in error.errors()}
                sound = {n: value for n, value in (stored | gathered).items() if n not in damaged}
                with suppress(ValidationError):
                    return cls.model_validate({"latency_counts": []} | sound)
            raise CheckFailed(f"the header of {market} is damaged: {describe(error)}") from None

    @property
    def audit_due(self) -> bool:
        behind = self.audited != self.cursor or self.audited_period != self.period
        return (behind or self.books_lack(self.cursor)) and not self.loading

    def books_lack(self, position: Position) -> bool:
        """Whether the books lack an event before this position."""
        return self.booked is None or self.booked.position < position

    @property
    def audit_failure(self) -> str | None:
        if self.audit_attempts > 2:
            return self.audit_error or "audits begin, but are killed before they finish"
        return self.audit_error or None

    @property
    def over_kept(self) -> bool:
        """Whether more closed periods are on the server than the policy keeps."""
        return self.keep is not None and self.period - self.first_period > self.keep

    @property
    def policy(self) -> Policy:
        return Policy.model_validate(self, from_attributes=True)

    def load_is_dead(self, now: int) -> bool:
        """The load of an earlier release gives no sign of life, and so is never taken for dead."""
        if not self.loading or self.loading_until is None:
            return False
        return not 0 <= self.loading_until - now < _LONGEST_HOLD_SECONDS

    def ahead_seconds(self, now: int) -> int | None:
        """How far the newest event lies in the future, if the server's clock has jumped."""
        seconds = max(self.cursor.ms, self.appended_ms) // 1000 - now
        return seconds if seconds * 1000 > LEEWAY_MS else None

    def start_of(self, feature: Feature) -> Position:
        """From where in its events the market has had the feature."""
        if not feature.is_in(self.format):
            return NEVER
        upgrades = self.upgrades.encode().split()[::-1][self.format - feature.since :]
        return Position.after(upgrades[0]) if upgrades else Position(0, 0)

    def describe_load(self, now: int) -> str:
        market = f"market {quote(self.keys.market)}"
        if self.load_is_dead(now):
            return f"the load of {market} stopped before it finished: load it again, or delete it"
        if self.loading_until is None:
            return f"{market} is being loaded. If that load was killed, delete the market"
        return (
            f"{market} is being loaded. If that load was killed, the name is free again within "
            f"{self.loading_until - now + 1} s"
        )

    @property
    def remembered(self) -> range:
        """The periods whose ids count in the open one."""
        return range(
            self.remembered_from or max(self.period - self.remember + 1, 1), self.period + 1
        )

    @property
    def with_stored_ids(self) -> range:
        """The periods on the server, and those whose ids count in any of them."""
        return range(
            self.ids_from or max(self.first_period - self.remember + 1, 1), self.period + 1
        )


def stored_fields(fields: Mapping[str, object]) -> dict[str, str]:
    """Fields of a `Header` as the server holds them."""
    assert fields.keys() <= Header.model_fields.keys(), fields
    return {
        name: "" if value is None else str(int(value) if isinstance(value, bool) else value)
        for name, value in fields.items()
    }


def read_header(keys: Keys, *, lenient: bool = False) -> Steps[Header]:
    reply = yield from single(keys.header, "HGETALL", keys.header)
    return Header.parse(keys, reply, lenient=lenient)

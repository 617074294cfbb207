"""A market's header: the one small hash that says how it stands."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Any, Self

from classfair.errors import NotFound, check_format
from classfair.schemas.base import quote
from classfair.schemas.market import Policy
from classfair.store.keys import Keys
from classfair.store.position import Position
from classfair.store.requests import Steps, single

OUTCOMES = ("matched", "unmatched", "duplicate", "rejected")
LATENCY_BUCKETS_MS = (1, 2, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 10_000, 60_000)


def latency_field(ms: float) -> str:
    """The counter of the histogram's bucket that this latency falls in."""
    bucket = bisect_left(LATENCY_BUCKETS_MS, ms)
    return f"latency_{LATENCY_BUCKETS_MS[bucket] if bucket < len(LATENCY_BUCKETS_MS) else 'more'}"


def missing(keys: Keys) -> NotFound:
    return NotFound(f'no market {quote(keys.market)}: "classfair create" makes one')


@dataclass(frozen=True)
class Header:
    keys: Keys
    fields: dict[str, str]

    @classmethod
    def parse(cls, keys: Keys, reply: list[Any]) -> Self:
        text = [value.decode(errors="replace") for value in reply]
        header = cls(keys, dict(zip(text[::2], text[1::2], strict=True)))
        if "format" not in header.fields:
            raise missing(keys)
        check_format(header.number("format"), f"market {quote(keys.market)}")
        return header

    def text(self, field: str) -> str:
        return self.fields.get(field, "")

    def number(self, field: str) -> int:
        return int(self.fields.get(field) or 0)

    @property
    def uid(self) -> str:
        """Tells this market from an earlier one of the same name."""
        return self.text("uid")

    @property
    def cursor(self) -> Position:
        return Position.parse(self.text("cursor"))

    @property
    def period(self) -> int:
        return self.number("period")

    @property
    def seq(self) -> int:
        return self.number("seq")

    @property
    def first_period(self) -> int:
        return self.number("first_period")

    @property
    def final_period(self) -> int:
        """The last period that has had its final audit."""
        return self.number("final_period")

    @property
    def audited(self) -> Position:
        return Position.parse(self.text("audited") or "0-0")

    @property
    def audit_due(self) -> bool:
        behind = self.audited != self.cursor or self.number("audited_period") != self.period
        return behind and not self.text("loading")

    @property
    def audit_error(self) -> str | None:
        if self.number("audit_attempts") > 2:
            return self.text("audit_error") or "audits begin, but are killed before they finish"
        return self.text("audit_error") or None

    @property
    def over_kept(self) -> bool:
        """Whether more closed periods are on the server than the policy keeps."""
        return bool(self.text("keep")) and self.period - self.first_period > self.number("keep")

    @property
    def policy(self) -> Policy:
        return Policy.model_validate({f: self.text(f) for f in Policy.model_fields if self.text(f)})

    def remembered(self, period: int) -> range:
        """The periods whose ids count in this one, newest first."""
        return range(period, max(period - self.number("remember"), 0), -1)


def read_header(keys: Keys) -> Steps[Header]:
    return Header.parse(keys, (yield from single(keys.header, "HGETALL", keys.header)))

"""What a reader asks of the books."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

from classfair.errors import InputError, check_choice
from classfair.market.ranges import Selection
from classfair.schemas.base import clean_id, quote

KEYS = ("agent", "class", "tag", "day", "month", "state")
META = "meta."


@dataclass(frozen=True)
class Query:
    when: Selection = field(default_factory=Selection)
    """Days go by the item's time, and periods by the decision that made each row."""
    agent: str | None = None
    class_: str | None = None
    after: int = 0
    only_late: bool = False
    """Only what was declined or cancelled after the period that gave it had closed."""

    def __post_init__(self) -> None:
        for name in ("agent", "class_"):
            try:
                if (given := getattr(self, name)) is not None:
                    object.__setattr__(self, name, clean_id(given))
            except ValueError as error:
                raise InputError(f"{name.rstrip('_')}: {error}") from None

    def times(self, zone: ZoneInfo) -> tuple[float, float]:
        """The first and the last moment of its days, in Unix milliseconds."""
        since, until = self.when.since, self.when.until
        first = datetime.combine(since, time.min, zone).timestamp() if since else 0
        last = datetime.combine(until or date.max, time(23, 59, 59, fold=1), zone).timestamp()
        return max(first * 1000, 1), last * 1000 + 999


def checked_keys(by: str | Sequence[str]) -> list[str]:
    """The keys to add up by, from a list or from text with commas."""
    if not isinstance(by, Sequence):
        raise InputError(f'the keys to add up by are text such as "agent,day", not {by!r}')
    keys = [str(key).strip() for key in (by.split(",") if isinstance(by, str) else by)]
    for key in keys:
        if not key.startswith(META) or key == META:
            check_choice(key, (*KEYS, f"{META}NAME"), "key to add up by")
        if keys.count(key) > 1:
            raise InputError(f"the key {quote(key)} stands twice")
    return keys

"""Times, which come from the ids of stream entries and never affect a decision."""

from datetime import UTC, datetime

_LAST_MS = 253_370_764_800_000  # The year 9999: a producer may choose any id for its entry.


def moment(ms: int) -> datetime | None:
    """0 stands for a time that is not known."""
    return datetime.fromtimestamp(ms / 1000, UTC) if 0 < ms < _LAST_MS else None

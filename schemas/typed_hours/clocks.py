"""Times of day as people type them, and which half of the day they mean."""

import re
from typing import NamedTuple

from classfair.schemas.base import quote
from classfair.schemas.hours import DAY, Opening
from classfair.schemas.typed_hours.notes import About

NOON = DAY // 2
_EARLIEST, _LATEST = 7 * 60, 21 * 60

_NAMED = r"(?:12(?:[:.]00)? ?)?(?:noon|mid-?day|midnight)|12(?::00)? ?n\b"
_HALF = r"(?: ?[ap]\.? ?m(?![a-z])\.?|[ap](?![a-z])\.?| [ap](?= ?(?:[-,;&)\n]|to\b|$)))"
_MINUTES = r"(?: ?: ?|[.h]|;(?=00|[0-5][05] ?[ap]))[0-5]\d(?::[0-5]\d)?"
CLOCK = (
    rf"(?:{_NAMED}|(?:\d\d?{_MINUTES}|\d\d?[0-5][05]|2359|\d\d?)(?!\d|st\b|nd\b|rd\b|th\b)"
    rf"(?: ?o'? ?clock| ?h(?:rs?)?\b)?{_HALF}?)"
)
_PARTS = re.compile(r"(\d\d?)[ :.;h]*(\d\d)?(?::(\d\d))?(?!\d)")


class Clock(NamedTuple):
    minute: int
    is_sure: bool
    """Whether the text rules out the other half of the day."""
    has_half: bool
    """Whether it does so in words."""


def read_clock(text: str) -> Clock:
    if "n" in text or "mid" in text:
        return Clock(DAY if "night" in text else NOON, True, True)
    parts, half = _PARTS.match(text), re.search("[ap]", text)
    hour, minute, second = (int(part or 0) for part in parts.groups()) if parts else (99, 0, 0)
    minutes = hour * 60 + minute + (second == 59)
    is_next_day = hour < 36 and ":" in text and not half  # OpenStreetMap writes 18:00-26:00.
    if (minutes > DAY and not is_next_day) or (half and hour > 12 and half[0] == "a"):
        raise ValueError(f"{quote(text)} is no time of day")
    if half:
        return Clock(minutes - hour // 12 * NOON + NOON * (half[0] == "p"), True, True)
    return Clock(minutes, hour > 12 or text[0] == "0" or "h" in text, False)


def read_opening(first: str, last: str, not_before: int = 0) -> tuple[Opening, About | None]:
    """With what was guessed. Of two readings, the first that is `not_before` a minute is taken."""
    start, end = read_clock(first), read_clock(last)
    if start.minute > DAY:
        raise ValueError(f"{quote(first)} is no time of day")
    starts = [start.minute % DAY]
    if end.has_half and end.minute < 60 and not start.is_sure:  # 9-12am is meant to end at noon.
        end = Clock(end.minute, False, False)
    if start.has_half or end.has_half:
        if not start.is_sure:  # 1-4pm starts at the last one o'clock, unless that is yesterday.
            starts = [end.minute - ((end.minute - start.minute) % NOON or NOON)]
        if starts[0] >= 0:
            guess = About.DOUBT if end.minute == DAY and not start.is_sure else None
            return _until(starts[0], end.minute, DAY if end.is_sure else NOON), guess
    elif end.is_sure or (start.is_sure and (start.minute < end.minute or len(last) > 4)):
        return _until(starts[0], end.minute, DAY), None
    else:
        starts = starts if start.is_sure else [start.minute % NOON, start.minute % NOON + NOON]
        readings = [_until(minute, end.minute, NOON) for minute in starts]
        if later := [
            each for each in readings if not_before and not_before <= each.start < _LATEST
        ]:
            readings = later
        by_day = [each for each in readings if each.start >= _EARLIEST and each.end <= _LATEST]
        if len(by_day) > 1:
            return by_day[0], About.MORNING
        if found := by_day or (later if not_before >= NOON else []):
            return found[0], None if found[0] == (start.minute, end.minute) else About.HALF
    raise ValueError(f"it is not clear what is am and what is pm in {quote(f'{first}-{last}')}")


def moved(opening: Opening, first: str, last: str) -> Opening:
    """With another start or another end, as in "until 7"."""
    if last:
        end = read_clock(last)
        return _until(opening.start, end.minute, DAY if end.is_sure else NOON)
    start = read_clock(first)
    turn = DAY if start.is_sure else NOON
    minute = opening.end - ((opening.end - start.minute) % turn or turn)
    if not 0 <= minute < DAY:
        raise ValueError(f"{quote(first)} is not before the end of {opening}")
    return Opening(minute, opening.end)


def _until(start: int, end: int, turn: int) -> Opening:
    return Opening(start, start + ((end - start) % turn or turn))

"""The hours that an event in a stream or a log may state. It raises `ValueError` rather than guess.

A stream is read again at every restart, export and audit. So this grammar is fixed: it must never
take one text more or fewer, nor read one otherwise. New spellings belong in `words` and `clauses`.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import chain, pairwise, product
from typing import NamedTuple

from classfair.schemas.base import quote
from classfair.schemas.hours import (
    ALL_DAY,
    DAY,
    EVERY_WEEK,
    MOST_A_DAY,
    MOST_CHARACTERS,
    Day,
    Hours,
    Opening,
    is_monthly,
    read_stored,
    write_stored,
)

_NOON = DAY // 2
_EXAMPLE = '"Mon-Fri 09:00-17:00; Sat 10am-2pm"'
HOW_TO_WRITE = f"write hours as in {_EXAMPLE}"
_UNPAIRED = "has days with no times, or times with no days"
_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAYS = {
    spelling: number
    for number, name in enumerate(_NAMES)
    for spelling in (f"{name}s", *(name[:length] for length in range(2, len(name) + 1)))
} | {"weds": 2}
_EVERY_DAY = range(7)
_GROUPS = {"daily": _EVERY_DAY, "everyday": _EVERY_DAY, "weekday": range(5), "weekend": range(5, 7)}

_DAY = "(?:{})\\b\\.?".format("|".join(_DAYS))
_TO = r"\s*(?:[-~\u2010-\u2015\u2212]|to\b|till?\b|until\b|thru\b|through\b)\s*"
_CLOCK = (
    r"(?:(?:12\s*)?(?:noon|midday|midnight)|\d{1,4}(?:[:.h]\d\d(?::00)?|h)?(?:\s*[ap]\.?m?\b\.?)?)"
)
_TOKEN = re.compile(
    rf"""(?:[\s,&/|:]|and\b|from\b|open\b|on\b)*+(?:
      (?P<closed>closed|off)\b
    | (?P<always>24/7|always)
    | (?P<start>{_CLOCK}){_TO}(?P<end>{_CLOCK})(?!\d)
    | (?P<all_day>24\s*h(?:ours|rs)?|all\sday)\b
    | (?P<group>daily|every\s?day|weekday|weekend)s?\b
    | (?P<first>{_DAY})(?:{_TO}(?P<last>{_DAY}))?
    | \.?$)""",
    re.VERBOSE,
)
_PARTS = re.compile(r"(\d\d?)(?:[:.h]?(\d\d)(?::00)?|h)?\s*(?:([ap])\.?m?\.?)?")


class _Morning(Opening):
    """One such as 6-8, which is taken to be in the morning for want of a sign."""


class _Clause(NamedTuple):
    days: list[int]
    openings: list[Opening]


class _Unclear(ValueError):
    """Its words follow the text that was typed."""


_Token = list[int] | Opening
_CLOSED = Opening(0, 0)


def fixed_hours(given: object) -> str | None:
    """The hours as they are stored. Blank text is no rule."""
    if given is None or (isinstance(given, str) and not given.strip()):
        return None
    if not isinstance(given, str) or len(given) > MOST_CHARACTERS:
        raise ValueError(
            f"hours are text of up to {MOST_CHARACTERS:,} characters, such as {_EXAMPLE}"
        )
    # Only monthly hours are let in by the stored form. So format 2 takes just what it always took.
    with suppress(ValueError):
        if is_monthly(given) and is_monthly(stored := within_limits(read_stored(given))):
            return stored
    try:
        return _weekly(given)
    except ValueError as error:
        raise ValueError(f"{error}: {HOW_TO_WRITE}") from None


def within_limits(hours: Hours) -> str:
    """As they are stored, unless that is too much."""
    if max(Counter(chain.from_iterable(hours.values())).values(), default=0) > MOST_A_DAY:
        raise ValueError(f"a day may have {MOST_A_DAY} openings")
    if len(stored := write_stored(hours)) > MOST_CHARACTERS:
        raise ValueError(f"hours may take {MOST_CHARACTERS:,} characters as they are stored")
    return stored


@lru_cache(maxsize=4096)
def _weekly(text: str) -> str:
    week = [set[Opening]() for _ in _EVERY_DAY]
    try:
        clauses = [clause for part in _parts(text.casefold()) for clause in _clauses(part)]
        _check_together(clauses)
    except _Unclear as error:
        raise ValueError(f"{quote(text)} {error}") from None
    for days, openings in clauses:
        for day in days or _EVERY_DAY:
            week[day].update(openings or [ALL_DAY])
    if any(len(openings) > MOST_A_DAY for openings in week):
        raise ValueError(f"a day may have {MOST_A_DAY} openings")
    hours = defaultdict[Opening, list[Day]](list)
    for day, own in enumerate(week):
        for opening in () if _CLOSED in own else own:
            hours[opening] += product([day], EVERY_WEEK)
    return write_stored(hours)


def _check_together(clauses: list[_Clause]) -> None:
    if not clauses:
        raise _Unclear("has no days or times")
    open_ = [clause for clause in clauses if _CLOSED not in clause.openings]
    if len({(bool(days), bool(openings)) for days, openings in open_}) > 1:
        raise _Unclear(_UNPAIRED)
    if not open_ and any(days for days, _ in clauses):
        raise _Unclear("does not say when it is open")
    for days, openings in clauses:
        if len(set(days)) < len(days):
            raise _Unclear("names a day twice")
        if _CLOSED in openings and (len(openings) > 1 or (open_ and not days)):
            raise _Unclear("is both open and closed")


def _parts(text: str) -> Iterator[list[_Token]]:
    """Stretches in which days and times take turns. Days and their times may be on two lines."""
    lines = [_pieces(line) for line in re.split(r"[;\r\n]|,\s*(?=open\b)", text)]
    parts = [part for pieces in lines for part in _joined(pieces)]
    while parts:
        part = parts.pop(0)
        if parts and not _is_whole(part) and not _is_whole(parts[0]) and _is_whole(part + parts[0]):
            part += parts.pop(0)
        yield part


def _pieces(line: str) -> list[list[_Token]]:
    """What stands between the commas."""
    pieces = [list(_tokens(piece.strip())) for piece in line.split(",")]
    for before, token in pairwise(chain.from_iterable(pieces)):
        if isinstance(before, Opening) and isinstance(token, _Morning) and token < before:
            raise _Unclear("does not say what is am and what is pm")
    return list(filter(None, pieces))


def _joined(pieces: list[list[_Token]]) -> list[list[_Token]]:
    """A comma lists days or times, unless it stands between two pieces that each have both."""
    parts, last = list[list[_Token]](), list[_Token]()
    for piece in pieces:
        if not parts or (_is_whole(piece) and _is_whole(last)):
            parts.append([])
        parts[-1] += piece
        last = piece
    return parts


def _is_whole(tokens: list[_Token]) -> bool:
    return len({isinstance(token, Opening) for token in tokens}) == 2


def _clauses(tokens: list[_Token]) -> Iterator[_Clause]:
    """Days with their times, whichever of the two comes first."""
    clause = _Clause([], [])
    for token in tokens:
        if all(clause) and isinstance(token, Opening) == isinstance(tokens[0], Opening):
            yield clause
            clause = _Clause([], [])
        if isinstance(token, Opening):
            clause.openings.append(token)
        else:
            clause.days.extend(token)
    if _is_whole(tokens) and not all(clause):
        raise _Unclear(_UNPAIRED)
    yield clause


def _tokens(text: str) -> Iterator[_Token]:
    place = 0
    while place < len(text):
        if not (found := _TOKEN.match(text, place)):
            raise ValueError(f"cannot read {quote(text[place:].strip(), 40)}")
        place = found.end()
        if found["closed"]:
            yield _CLOSED
        elif found["always"] or found["all_day"]:
            yield ALL_DAY
        elif found["start"]:
            yield _opening(found["start"], found["end"])
        elif found["group"]:
            yield list(_GROUPS["".join(found["group"].split())])
        elif first := found["first"]:
            start, end = (_DAYS[day.rstrip(".")] for day in (first, found["last"] or first))
            yield [(start + step) % 7 for step in range((end - start) % 7 + 1)]


def _opening(first: str, last: str) -> Opening:
    """An end that is not after its start is on the next day."""
    (start, start_is_sure), (end, end_is_sure) = _minute(first), _minute(last)
    kind = Opening
    if re.search("[apn]|mid", first + last):
        if not end_is_sure:  # 9am-5 ends at the first five o'clock.
            end = start + ((end - start) % _NOON or _NOON)
        elif not start_is_sure:  # 1-4pm starts at the last one o'clock, unless that is yesterday.
            start = end - ((end - start) % _NOON or _NOON)
        unclear = start < 0
    elif all(re.fullmatch(r"\d\d[:.]?\d\d(:00)?", each) for each in (first, last)):
        unclear = False
    else:  # 9-12 is in the morning, but 9-5 and 1-4 are seldom what they say.
        sure = end_is_sure or start >= _NOON + 60
        unclear, kind = not (sure or 6 * 60 <= start < end), Opening if sure else _Morning
    if unclear:
        raise ValueError(f"it is not clear what is am and what is pm in {quote(f'{first}-{last}')}")
    if start == DAY:
        raise ValueError("an opening cannot start at 24:00")
    return kind(start, start + ((end - start) % DAY or DAY))


def _minute(clock: str) -> tuple[int, bool]:
    """The minute of the day, and whether the text rules out the other half of the day."""
    if clock.endswith(("noon", "midday", "midnight")):
        return 0 if clock.endswith("midnight") else _NOON, True
    parts = _PARTS.fullmatch(clock)
    hour, minute, half = (int(parts[1]), int(parts[2] or 0), parts[3]) if parts else (99, 0, "")
    if minute > 59 or hour * 60 + minute > DAY or (half and not 1 <= hour <= 12):
        raise ValueError(f"{quote(clock)} is no time of day")
    if half:
        return (hour % 12 + 12 * (half == "p")) * 60 + minute, True
    return hour * 60 + minute, hour > 12 or clock.startswith("0") or "h" in clock

"""Opening hours in the one form that is stored, and when they are open.

Decisions go by this module alone, so what a text means here must never change:

    Mon-Fri 09:00-12:00, 22:00-02:00; Tue[1,3] 17:00-19:00; Sat[-1] 10:00-24:00

Parts add up. An end that is not after its start is on the next day.
"""

import re
from calendar import monthrange
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from functools import lru_cache
from itertools import groupby, product
from typing import NamedTuple

DAY = 24 * 60
WEEK = 7 * DAY
MOST_CHARACTERS = 2000
MOST_A_DAY = 12
DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

EVERY_WEEK = frozenset(range(6))
WEEKS = {
    "1": {0},
    "2": {1},
    "3": {2},
    "4": {3, 4},
    "-1": {4, 5},
    "5": {5},
    "4/5": {3},
    "4/4": {4},
}
"""A weekday has one of six places in its month, since the fourth may or may not be the last."""
_NTH = ("1st", "2nd", "3rd", "4th", "4th and last", "5th and last")

STRETCH_BITS = WEEK.bit_length()
LINE_BITS = STRETCH_BITS + 6
"""Minutes lie on one line of stretches. The first is the week. Each other is one `Day`, with the
day after it."""

_SHORT = [name[:3] for name in DAY_NAMES]
_NAME, _CLOCK = "|".join(_SHORT), "([01][0-9]|2[0-3]|24(?=:00)):([0-5][0-9])"
_PART = re.compile(rf"({_NAME})(?:-({_NAME}))?(?:\[([-/,1-5]+)\])? (.+)")
_TIMES = re.compile(f"(?!24){_CLOCK}-{_CLOCK}")


class Opening(NamedTuple):
    """In minutes from the midnight before its start."""

    start: int
    end: int

    def __str__(self) -> str:
        end = self.end - DAY if self.end > DAY else self.end
        return "-".join("{:02}:{:02}".format(*divmod(minute, 60)) for minute in (self.start, end))


Day = tuple[int, int]
"""A weekday from Monday, and its place in the month."""
Hours = Mapping[Opening, Iterable[Day]]
ALL_DAY = Opening(0, DAY)


def is_monthly(stored: str) -> bool:
    return "[" in stored


def write_stored(hours: Hours) -> str:
    """What holds every week comes first, with runs of equal days as ranges."""
    parts = defaultdict[tuple[int, frozenset[int]], list[Opening]](list)
    for opening in sorted(hours):
        for weekday, days in groupby(sorted(hours[opening]), key=lambda day: day[0]):
            parts[weekday, frozenset(week for _, week in days)].append(opening)
    named = []
    for openings, run in groupby(range(7), key=lambda weekday: parts[weekday, EVERY_WEEK]):
        first, *others = (_SHORT[weekday] for weekday in run)
        named.append(("-".join([first, *others[-1:]]), openings))
    for weekday, weeks in sorted(parts, key=lambda part: (part[0], sorted(part[1]))):
        if weeks != EVERY_WEEK:
            named.append((f"{_SHORT[weekday]}[{_weeks(weeks)}]", parts[weekday, weeks]))
    texts = (f"{days} {', '.join(map(str, openings))}" for days, openings in named if openings)
    return "; ".join(texts) or "closed"


def read_stored(stored: str) -> dict[Opening, set[Day]]:
    """Raises `ValueError` for any other notation."""
    hours = defaultdict[Opening, set[Day]](set)
    for part in stored.split("; ") if stored != "closed" else ():
        if not (found := _PART.fullmatch(part)):
            raise ValueError("these are not stored hours")
        first, last, nths, openings = found.groups()
        weekdays = range(_SHORT.index(first), _SHORT.index(last or first) + 1)
        names = nths.split(",") if nths else WEEKS
        for text in openings.split(", "):
            if not (weekdays and {*names} <= {*WEEKS} and (times := _TIMES.fullmatch(text))):
                raise ValueError("these are not stored hours")
            start, end = (int(times[n]) * 60 + int(times[n + 1]) for n in (1, 3))
            opening = Opening(start, start + ((end - start) % DAY or DAY))
            hours[opening].update(product(weekdays, {w for name in names for w in WEEKS[name]}))
    return hours


@lru_cache(maxsize=4096)
def open_minutes(stored: str) -> tuple[range, ...]:
    """The minutes on the line in which these hours are open."""
    spans = []
    for (start, end), days in read_stored(stored).items():
        for weekday in range(7):
            if all((weekday, week) in days for week in EVERY_WEEK):
                zero = weekday * DAY
                spans += [range(zero + start, min(zero + end, WEEK)), range(zero + end - WEEK)]
            else:
                zeros = (_stretch(day) for day in days if day[0] == weekday)
                spans += [range(zero + start, zero + end) for zero in zeros]
    return tuple(filter(None, spans))


def minutes_at(time: object, minute: int) -> list[int]:
    """Where on the line a readable time lies, whose `minute` of the week is known: in the week, in
    its own day, and in the day before, whose openings may run past midnight."""
    today, clock = _date_of(time), minute % DAY
    minutes = [minute, _stretch(_day_of(today)) + clock]
    if today > date.min:
        minutes.append(_stretch(_day_of(today - timedelta(days=1))) + DAY + clock)
    return minutes


def day_in_words(time: object) -> str:
    weekday, week = _day_of(_date_of(time))
    return f"the {_NTH[week]} {DAY_NAMES[weekday]} of its month"


def _date_of(time: object) -> date:
    return date.fromisoformat(str(time)[:10])


@lru_cache(maxsize=64)
def _day_of(when: date) -> Day:
    is_last = when.day + 7 > monthrange(when.year, when.month)[1]
    return when.weekday(), (when.day - 1) // 7 + is_last


def _stretch(day: Day) -> int:
    return (1 + day[0] * len(EVERY_WEEK) + day[1]) << STRETCH_BITS


def _weeks(weeks: frozenset[int]) -> str:
    names, left = [], set(weeks)
    for name, own in WEEKS.items():
        if own <= left:
            names.append(name)
            left -= own
    return ",".join(names)

"""What the owner of typed hours has to be told."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from enum import Enum
from itertools import combinations
from typing import NamedTuple

from classfair.schemas.base import quote
from classfair.schemas.hours import ALL_DAY, DAY, Day, Opening, read_stored, write_stored

_AGENTS_NAMED = 50
_HOUR = 60


class About(Enum):
    """Each value begins a note."""

    HALF = "times with no am or pm were read as lying between 07:00 and 21:00"
    MORNING = (
        "times with no am or pm were read as morning (for the evening, write as in 6:15-7:45pm)"
    )
    REMARK = "remarks are not hours, and were left out"
    NO_RULE = "these state no hours, so they are no rule, and the agent takes items at any time"
    HOLIDAYS = "public holidays are not known, so the usual hours hold on them"
    DIGITS = "days in digits were read so that 1 is Monday and 7 is Sunday"
    NO_DAYS = "times with no days were read as every day"
    NO_TIMES = "days with no times were read as open all day"
    DOUBT = "check these, which could also mean something else"
    LONG = "an opening of 16 hours or more may be a slip of am and pm"
    NIGHT = "an opening in the night may be a slip of am and pm"
    OVERLAP = "parts add up and never replace each other, but these overlap"


class Note(NamedTuple):
    about: About
    detail: str = ""
    """By default, the hours as they are stored."""


def slips(stored: str) -> Iterator[Note]:
    hours = read_stored(stored)
    for opening, days in hours.items():
        length = opening.end - opening.start
        if opening == ALL_DAY or (opening.start, opening.end + 1) == ALL_DAY:
            continue
        if length >= 16 * _HOUR:
            yield Note(About.LONG, write_stored({opening: days}))
        elif opening.start < 6 * _HOUR or (opening.end >= DAY and length >= 12 * _HOUR):
            yield Note(About.NIGHT, write_stored({opening: days}))
    for one, other in combinations(sorted(hours, key=lambda each: (each.start, -each.end)), 2):
        if other.start < one.end and (shared := hours[one] & hours[other]):
            yield Note(About.OVERLAP, _overlap(one, other, shared))


def _overlap(one: Opening, other: Opening, days: set[Day]) -> str:
    how = "changes nothing beside" if other.end <= one.end else "overlaps"
    return f"{write_stored({other: days})} {how} {one}"


def in_words(notes_by_agent: Iterable[tuple[str, tuple[Note, ...]]]) -> Iterator[str]:
    """One note of each kind for a whole roster, which names the agents."""
    named = defaultdict[About, list[str]](list)
    for agent, notes in notes_by_agent:
        for about in dict.fromkeys(note.about for note in notes):
            details = "; ".join(note.detail for note in notes if note.about is about)
            named[about].append(f"{quote(agent)} ({details})")
    for about, agents in named.items():
        more = len(agents) - _AGENTS_NAMED
        others = f" and {more:,} more" * (more > 0)
        yield f"open:hours: {about.value}: {', '.join(agents[:_AGENTS_NAMED])}{others}"

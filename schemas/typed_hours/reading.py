"""Reading typed hours, once, where they come in. Only the stored form travels on."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from classfair.schemas.base import quote
from classfair.schemas.hours import MOST_CHARACTERS, is_monthly
from classfair.schemas.typed_hours.clauses import clauses_of
from classfair.schemas.typed_hours.fixed import HOW_TO_WRITE, fixed_hours, within_limits
from classfair.schemas.typed_hours.notes import About, Note, in_words, slips
from classfair.schemas.typed_hours.remarks import states_no_hours, without_remarks
from classfair.schemas.typed_hours.timetable import timetable
from classfair.schemas.typed_hours.words import tidied, tokens_of


class Reading(NamedTuple):
    hours: str | None
    """As they are stored. Blank text is no rule."""
    notes: tuple[Note, ...] = ()


def read_hours(given: object) -> Reading:
    """For a caller that shows the notes. Raises `ValueError`."""
    if isinstance(given, str) and given.strip() and len(given) <= MOST_CHARACTERS:
        return _read(given)
    return Reading(fixed_hours(given))


def clean_hours(given: object) -> str | None:
    """For programs, where nobody would see a note. So what needs a guess is refused."""
    try:
        return fixed_hours(given)
    except ValueError:
        hours, notes = read_hours(given)
    if notes:
        meaning = quote(hours, MOST_CHARACTERS) if hours else "no rule"
        raise ValueError(
            f"{quote(str(given))} may mean {meaning}, but only a file or --rule is read with a "
            f"guess or a remark: {HOW_TO_WRITE}"
        )
    return hours


def notes_on_hours(cells: Mapping[str, object]) -> Iterator[str]:
    """For the cells that were read, by their agents."""
    return in_words((agent, read_hours(cell).notes) for agent, cell in cells.items())


@lru_cache(maxsize=4096)
def _read(typed: str) -> Reading:
    if states_no_hours(typed):
        return Reading(None, (Note(About.NO_RULE, quote(typed.strip())),))
    fixed, notes = None, list[Note]()
    with suppress(ValueError):
        fixed = fixed_hours(typed)
    if fixed is None:
        try:
            hours = _freely(typed, notes)
        except ValueError as error:
            raise ValueError(
                f"{quote(typed)}: {error}: {HOW_TO_WRITE}, or leave them empty for no rule"
            ) from None
    else:
        hours = fixed
        notes = [] if typed == fixed or is_monthly(fixed) else _second_opinion(typed, fixed)
    notes += slips(hours)
    return Reading(hours, tuple(dict.fromkeys(Note(n.about, n.detail or hours) for n in notes)))


def _second_opinion(typed: str, fixed: str) -> list[Note]:
    """What the fixed grammar reads keeps that reading, even where a person would doubt it."""
    notes = list[Note]()
    try:
        other = _freely(typed, notes)
    except ValueError:
        return [] if fixed == "closed" else [Note(About.DOUBT)]
    if other == fixed:
        return [note for note in notes if note.about is not About.NO_TIMES]
    if any(note.about is About.HALF for note in notes):
        return [Note(About.MORNING, f"{quote(typed)} is {fixed}")]
    return [Note(About.DOUBT, f"read as {fixed}, and not as {other}")]


def _freely(typed: str, notes: list[Note]) -> str:
    text = tidied(typed, notes)
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"hours may take {MOST_CHARACTERS:,} characters")
    tokens = list(tokens_of(text, notes))
    clauses = clauses_of(text, without_remarks(text, tokens, notes), notes)
    return within_limits(timetable(clauses, tokens, notes))

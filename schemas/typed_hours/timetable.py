"""From clauses to the openings of each day, with the exceptions taken out."""

from collections import defaultdict
from dataclasses import dataclass

from classfair.schemas.hours import ALL_DAY, DAY, MOST_A_DAY, Day, Opening
from classfair.schemas.typed_hours.clauses import UNPAIRED, Clause
from classfair.schemas.typed_hours.clocks import NOON, moved, read_opening
from classfair.schemas.typed_hours.notes import About, Note
from classfair.schemas.typed_hours.words import Token, days_of

_MOST_CLAUSES = 100


@dataclass
class _Part:
    clause: Clause
    openings: dict[Day, list[Opening]]


def timetable(
    clauses: list[Clause], tokens: list[Token], notes: list[Note]
) -> dict[Opening, set[Day]]:
    if len(clauses) > _MOST_CLAUSES:
        raise ValueError(f"hours may have {_MOST_CLAUSES} parts")
    plain = [each for each in clauses if each.kind == "open" and not _moves(each)]
    plain = [each for each in plain if each.days != set()]
    if not plain:
        raise ValueError("it does not say on which days and from when to when it is open")
    if len({(each.days is None, not each.times) for each in plain}) > 1:
        raise ValueError(UNPAIRED)
    _check_alone(plain[0], tokens, notes)
    halves = _halves(clauses, tokens)
    parts = []
    for clause in plain:
        openings = _openings(clause, halves, notes) or [ALL_DAY]
        parts.append(_Part(clause, dict.fromkeys(clause.days or days_of(range(7)), openings)))
    for clause in clauses:
        if clause.days != set() and (clause.kind != "open" or _moves(clause)):
            _make_exception(clause, parts, halves, notes)
    hours = defaultdict[Opening, set[Day]](set)
    for part in parts:
        if not any(part.openings.values()):  # Sat 9-11; closed weekends
            notes.append(Note(About.DOUBT))
        for day, openings in part.openings.items():
            for opening in openings:
                hours[opening].add(day)
    if not hours:
        raise ValueError("it is both open and closed")
    return hours


def _check_alone(clause: Clause, tokens: list[Token], notes: list[Note]) -> None:
    """Days alone, or times alone, stand only if no remark could be what they lack."""
    kinds = {token.kind for token in tokens}
    if not clause.times:
        if kinds & {"clock", "vague", "times", "date"}:
            raise ValueError(UNPAIRED)
        notes.append(Note(About.NO_TIMES))
    elif clause.days is None and [each.clocks for each in clause.times] != [("00:00", "24:00")]:
        if kinds & {"word", "clock", "date", "nth", "irregular"}:
            raise ValueError(UNPAIRED)
        notes.append(Note(About.NO_DAYS))


def _moves(clause: Clause) -> bool:
    return any("" in token.clocks for token in clause.times)


def _halves(clauses: list[Clause], tokens: list[Token]) -> set[int]:
    """The starts of the times that a word such as "evening" puts after noon."""
    times = [token for clause in clauses for token in clause.times]
    words = [each for each in tokens if each.kind == "half" and each.text[:2] not in ("mo", "am")]
    return {
        min(times, key=lambda near: max(near.start - word.end, word.start - near.end + 8)).start
        for word in words[:_MOST_CLAUSES]
        if times
    }


def _openings(clause: Clause, halves: set[int], notes: list[Note]) -> list[Opening]:
    if len(clause.times) > MOST_A_DAY:
        raise ValueError(f"a day may have {MOST_A_DAY} openings")
    openings = list[Opening]()
    for token in clause.times:
        after = NOON if token.start in halves else openings[-1].end if openings else 0
        opening, guess = read_opening(*token.clocks, after)
        openings.append(opening)
        notes += [Note(guess)] if guess else []
    return openings


def _make_exception(
    clause: Clause, parts: list[_Part], halves: set[int], notes: list[Note]
) -> None:
    days = clause.days or days_of(range(7))
    earlier = [part for part in parts if part.clause.start < clause.start]
    touched = [part for part in earlier or parts if not days.isdisjoint(part.openings)]
    if clause.kind == "closed" and clause.days:  # It yields only to hours for those very days.
        later = (part for part in parts if part.clause.start > clause.start)
        touched = earlier + [part for part in later if not part.openings.keys() <= days]
    elif clause.kind == "except" and clause.days and not clause.times:
        touched = touched[-1:] if touched[-1:] == earlier[-1:] else touched
    if _moves(clause):
        _move(clause, earlier)
        notes.append(Note(About.DOUBT))
        return
    openings = _openings(clause, halves, notes)
    is_instead = clause.kind == "except" and clause.days and openings
    gaps = [Opening(0, 2 * DAY)] if is_instead or not openings else openings
    changed = 0
    for part in touched:
        before = dict(part.openings)
        for day in days & part.openings.keys():
            for gap in gaps:
                part.openings[day] = [p for each in part.openings[day] for p in _around(each, gap)]
            if len(part.openings[day]) > MOST_A_DAY:
                raise ValueError(f"a day may have {MOST_A_DAY} openings")
        changed += before != part.openings
    if is_instead:
        inside = any(
            each.start < openings[0].start and openings[0].end < each.end
            for part in touched
            for each in _openings(part.clause, halves, [])
        )
        notes += [Note(About.DOUBT)] * inside  # It may be a break.
        parts.append(_Part(clause, dict.fromkeys(days, openings)))
    elif (openings and changed != 1) or (clause.kind == "except" and changed > 1):
        notes.append(Note(About.DOUBT))


def _move(clause: Clause, parts: list[_Part]) -> None:
    """As in "until 7 on Thursdays"."""
    usual = next(filter(None, parts[-1].openings.values()), None) if parts else None
    if not (clause.days and usual) or len(clause.times) > 1:
        raise ValueError("an opening needs both a start and an end")
    first, last = clause.times[0].clocks
    for day in clause.days:
        part = next((each for each in reversed(parts) if each.openings.get(day)), parts[-1])
        openings = list(part.openings.get(day) or usual)
        place = -1 if last else 0
        openings[place] = moved(openings[place], first, last)
        part.openings[day] = openings


def _around(opening: Opening, gap: Opening) -> list[Opening]:
    before = Opening(opening.start, min(opening.end, gap.start))
    after = Opening(max(opening.start, gap.end), opening.end)
    if after.end > after.start >= DAY:
        raise ValueError("a break cannot end after midnight")
    return [piece for piece in (before, after) if piece.start < piece.end]

"""Which days go with which times, and which of them are exceptions."""

from dataclasses import dataclass, field
from itertools import groupby

from classfair.schemas.hours import EVERY_WEEK, Day
from classfair.schemas.typed_hours.notes import About, Note
from classfair.schemas.typed_hours.remarks import BREAKS, CLOSING, remark
from classfair.schemas.typed_hours.weeks import with_weeks
from classfair.schemas.typed_hours.words import Token, days_of, kind_at

UNPAIRED = "it has days with no times, or times with no days"
_DAILY = days_of(range(7))


@dataclass
class Clause:
    kind: str
    """It is "open", or as in `CLOSING`."""
    start: int
    days: set[Day] | None = None
    """None if it names none. Holidays are no days."""
    times: list[Token] = field(default_factory=list)


def clauses_of(text: str, tokens: list[Token], notes: list[Note]) -> list[Clause]:
    """In the order of the text."""
    _stop_between_wholes(tokens, notes)
    tokens = with_weeks(tokens, notes)
    clauses, part, place = list[Clause](), list[Token](), 0
    named = set[Day]()
    has_times = any(token.kind == "times" for token in tokens)
    while place < len(tokens):
        token, place = tokens[place], place + 1
        if token.kind in CLOSING:
            exception, place = _exception(token, tokens, place, part, named)
            clauses += exception
        elif token.kind == "stop" and _is_whole(part, clauses, _next_kind(tokens, place)):
            clauses += _paired(text, part, clauses, notes)
            part = []
        elif token.kind in ("days", "times") or part:
            part.append(token)
            named |= token.days
        is_waiting = token.has_remark and has_times and _ends(part) == ("days", "days")
        if is_waiting and _next_kind(tokens, place) != "times":
            days = _take_last(part, "days")  # Fri by appointment.
            notes.append(remark(text, days[0], days[-1]))
    return sorted(clauses + _paired(text, part, clauses, notes), key=lambda clause: clause.start)


def _stop_between_wholes(tokens: list[Token], notes: list[Note]) -> None:
    """A comma lists days or times, unless it stands between two pieces that each have both."""
    pieces = [list(run) for _, run in groupby(tokens, key=lambda token: token.kind in BREAKS)]
    for before, between, after in zip(pieces, pieces[1:], pieces[2:], strict=False):
        is_list = before[-1].kind == "nth" and "nth" in (after[0].kind, kind_at(after, 1))
        if not is_list and _is_pair(after) and (_is_pair(before) or between[0].text == ")"):
            between[-1].kind = "stop"
            if between[-1].text == "," and _kinds(after)[:2] == _kinds(before)[-1:] * 2:
                notes.append(Note(About.DOUBT))  # Mon 8-12, 1-4 and 9-11 on Sat


def _kinds(piece: list[Token]) -> list[str]:
    return [token.kind for token in piece if token.kind in ("days", "times")]


def _is_pair(piece: list[Token]) -> bool:
    kinds = _kinds(piece)
    return bool(kinds) and kinds[0] != kinds[-1]


def _next_kind(tokens: list[Token], place: int, passing: tuple[str, ...] = BREAKS) -> str:
    kinds = (tokens[n].kind for n in range(place, len(tokens)))
    return next((kind for kind in kinds if kind not in passing), "")


def _exception(
    word: Token, tokens: list[Token], place: int, part: list[Token], named: set[Day]
) -> tuple[list[Clause], int]:
    """What a word such as "closed" takes from the part before it, or from `place` on."""
    own, kind, ends = list[Token](), word.kind, _ends(part)
    lacks_times = ends == ("days", "days")
    is_joined = bool(part) and part[-1].kind not in BREAKS
    following = kind_at(tokens, place)
    if kind == "closed" and lacks_times and (is_joined or following not in ("days", "times")):
        own = _take_last(part, "days")  # Sun closed
        if following == "days" and not tokens[place].days:
            place += 1
        if following != "times":
            return [_clause(kind, own)], place
    elif following not in ("days", "times", *CLOSING):
        if not is_joined or kind == "except":
            raise ValueError(f'it does not say what "{word.text}" is for')
        own = [part.pop()] if ends[1] == "times" else []  # 9-5, 12-1 lunch
        return [_clause(kind, _take_last(part, "days", BREAKS) + own)], place
    while kind_at(tokens, place) in CLOSING:  # Closed for lunch
        place += 1
    end = place
    while kind_at(tokens, end) == "days" or (
        kind_at(tokens, end) == "comma"
        and tokens[end].text == ","
        and kind_at(tokens, end + 1) == "days"
    ):
        end += 1
    has_times = not lacks_times and _next_kind(tokens, end, ("comma",)) == "times"
    if has_times and (turn := _turn_to_open(tokens, place, end, named)):
        end = turn
    elif end == place or not (lacks_times or not tokens[end - 1].days):
        has_days = end > place
        while kind_at(tokens, end) == "times":
            end += 1
        if not has_days and kind_at(tokens, end) == "days" and kind_at(tokens, end + 1) != "times":
            end += 1
    own += tokens[place:end]
    if kind_at(tokens, end) == "lunch" or (kind == "lunch" and kind_at(tokens, end) == "closed"):
        end += 1
    if not own:
        raise ValueError(f'it does not say what "{word.text}" is for')
    return [_clause(kind, own)], end


def _turn_to_open(tokens: list[Token], place: int, end: int, named: set[Day]) -> int | None:
    """Where, among days that stand between "closed" and times, those of the times begin."""
    later = [n for n in range(place + 1, end) if tokens[n].kind == "days"]
    turns = [n for n in later if _are_apart(tokens[n - 1], tokens[n])]  # Closed Mon, Tue 9-5
    if later and not named.isdisjoint(tokens[place].days):  # Tue 9-5 except 1st Tue & Fri 9-1
        new = [n for n in later if tokens[n].days and named.isdisjoint(tokens[n].days)][:1]
        turns = new if new and new[0] in turns else turns + new
    if len(turns) > 1:
        raise ValueError("it is not clear which days are closed: put ; after them")
    return turns[0] if turns else None


def _are_apart(one: Token, other: Token) -> bool:
    """The dot of "Sat. & Sun." ends no sentence."""
    is_dotted = one.text.endswith(".") and (other.start <= one.end + 1 or "day" in one.text[-5:])
    return one.kind == "comma" or is_dotted


def _paired(text: str, part: list[Token], earlier: list[Clause], notes: list[Note]) -> list[Clause]:
    """Days and times take turns, and either may come first."""
    runs, last = _runs(part), _last_open(earlier)
    notes += [Note(About.DOUBT) for token in part[:-1] if token.text == ";"][:1]  # Mon; Fri 9-5
    if len(runs) == 1 and runs[0][0].kind == "times" and last and last.days:
        last.times += runs[0]  # They go on from the line before.
        notes += [Note(About.DOUBT)] * (";" in text[last.start : runs[0][0].start])
        return []
    if len(runs) > 1 and len(runs) % 2:
        if turns := [n for n in range(1, len(runs), 2) if len(runs[n]) > 1]:
            run = runs[turns[-1]]  # 9-5 Mon-Fri, Sat 10-2
            runs[turns[-1] : turns[-1] + 1] = run[:-1], run[-1:]
            notes += [Note(About.DOUBT)] * (len(run) > 2 or len(turns) > 1)
        elif runs[-1][0].kind == "days" and _restates(runs[-1], runs[-3]):
            runs.pop()
        elif runs[-1][0].kind == "days" and any(note.about is About.REMARK for note in notes):
            days = runs.pop()  # (except in November, 3rd Thursday)
            notes.append(remark(text, days[0], days[-1]))
        else:
            raise ValueError(UNPAIRED)
    runs = [_narrowest(run, notes) for run in runs]
    pairs = (runs[place : place + 2] for place in range(0, len(runs), 2))
    return [_clause("open", [token for run in pair for token in run]) for pair in pairs]


def _narrowest(run: list[Token], notes: list[Note]) -> list[Token]:
    """In "daily Mon-Fri" and "weekdays (Mon, Wed)", the first word adds no days."""
    widest = max(run, key=lambda token: len(token.days))
    others = [token for token in run if token is not widest and token.days]
    if not others or not all(token.days < widest.days for token in others):
        return run
    notes += [Note(About.DOUBT)] * (widest.days != _DAILY)
    return others


def _restates(later: list[Token], first: list[Token]) -> bool:
    """As in "Sat 9-11 (2nd Sat only)", whose first days it then narrows."""
    days = {day for token in later for day in token.days}
    weekdays, own = {weekday for weekday, _ in days}, {day for each in first for day in each.days}
    if days == _DAILY:  # Mon-Fri 9-5 daily
        return True
    if days and not (days <= own and len(days) < len(weekdays) * len(EVERY_WEEK)):
        return False
    for token in first:
        token.days = {day for day in token.days if day in days or day[0] not in weekdays}
    return True


def _is_whole(part: list[Token], earlier: list[Clause], following: str) -> bool:
    runs, last = _runs(part), _last_open(earlier)
    if len(runs) == 1:
        return runs[0][0].kind == "times" and bool(last and last.start < last.times[0].start)
    return bool(runs) and not (_ends(part) == ("days", "days") and following == "times")


def _last_open(clauses: list[Clause]) -> Clause | None:
    return next((clause for clause in reversed(clauses) if clause.kind == "open"), None)


def _runs(part: list[Token]) -> list[list[Token]]:
    tokens = (token for token in part if token.kind not in BREAKS)
    return [list(run) for _, run in groupby(tokens, key=lambda token: token.kind)]


def _ends(part: list[Token]) -> tuple[str, str]:
    """The kinds that it begins and ends with."""
    last = next((token.kind for token in reversed(part) if token.kind not in BREAKS), "")
    return kind_at(part, 0), last


def _take_last(part: list[Token], kind: str, stops: tuple[str, ...] = ()) -> list[Token]:
    taken = list[Token]()
    while part and part[-1].kind in (kind, *BREAKS) and part[-1].kind not in stops:
        if (token := part.pop()).kind == kind:
            taken.append(token)
    return taken[::-1]


def _clause(kind: str, tokens: list[Token]) -> Clause:
    days = [token.days for token in tokens if token.kind == "days"]
    times = [token for token in tokens if token.kind == "times"]
    return Clause(kind, tokens[0].start, set[Day]().union(*days) if days else None, times)

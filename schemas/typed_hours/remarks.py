"""Telling the hours in a text from the remarks among them."""

import re
from collections.abc import Iterator
from itertools import groupby

from classfair.schemas.base import quote
from classfair.schemas.typed_hours.notes import About, Note
from classfair.schemas.typed_hours.words import Token, kind_at

BREAKS = ("stop", "comma")
CLOSING = ("closed", "except", "lunch")
_FOREIGN = ("word", "number", "quoted", "clock", "date", "irregular", "relative", "vague")
_ELSEWHERE = re.compile(
    "call|phone|ring|contact|office|book|regist|order|appointment|appt|if$|unless"
)
"""Times that follow such a word are seldom those of the door."""
_CONDITIONS = ("before", "after", "following", "during", "if", "when", "unless")
_NO_HOURS = re.compile(
    "appointments?|appts?|arrangement|request|referrals?|needed|call|phone|ring|contact|e?mail"
    "|website|var(y|ies|iable|ious)|flexible|unknown|tb[acd]|n/a|confirmed"
)
_BESIDE = re.compile(
    "by|only|for|an?|on|as|to|be|or|see|the|us|please|ahead|first|prior|open|hours|times|details"
    "|info|information|schedule|book|make|required"
)


def states_no_hours(typed: str) -> bool:
    """As "By appointment" does. Any other word may be hours in another language, or a closing."""
    text = re.sub(r"\d[-\d(). ]{2,10}\d{4}(?!\d)", "", typed.lower())  # A telephone number.
    words = [word for word in re.findall(r"n/a|\w+", text) if not _BESIDE.fullmatch(word)]
    return all(map(_NO_HOURS.fullmatch, words)) if words else not typed.strip(" -\u2013\u2014?")


def remark(text: str, first: Token, last: Token) -> Note:
    return Note(About.REMARK, quote(text[first.start : last.end].replace('"', "").strip(" -:&/+")))


def without_remarks(text: str, tokens: list[Token], notes: list[Note]) -> list[Token]:
    """Raises `ValueError` where the hours would be wrong without what cannot be read."""
    is_monthly = any(token.kind == "nth" for token in tokens)
    _mark_strays(tokens)
    kept, seen = list[Token](), list[str]()
    for is_break, group in groupby(tokens, key=lambda token: token.kind in BREAKS):
        phrase = list(group)
        if is_break:
            kept += phrase
            continue
        kinds = {token.kind for token in phrase}
        if is_monthly and (
            "nth" in kinds or "days" not in kinds
        ):  # "Twice a month" then says nothing new.
            phrase = [t for t in phrase if t.kind != "irregular" or "month" not in t.text]
        _check(text, phrase, "times" in seen, is_monthly)
        hours = {token.start for token in _hours_in(phrase, seen)}
        for is_hours, run in groupby(phrase, key=lambda token: token.start in hours):
            own = list(run)
            if is_hours:
                kept += own
            elif any(token.kind not in ("filler", "every") for token in own):
                notes.append(remark(text, own[0], own[-1]))
    return [token for token in kept if token.kind != "filler"]


def _mark_strays(tokens: list[Token]) -> None:
    """Some words are part of the hours only beside times: "evenings", and "lunch" as a break."""
    said = [token for token in tokens if token.kind not in ("filler", "comma", "every", "nth")]
    has_times = False
    for place, token in enumerate(said):
        beside = (kind_at(said, place - 1), kind_at(said, place + 1))
        if token.kind == "half" and "times" not in beside:
            token.kind = "vague"
        elif token.kind == "lunch" and not (
            "times" in beside and (has_times or "closed" in beside)
        ):
            token.kind = "word"
        has_times = has_times or token.kind == "times"


def _check(text: str, phrase: list[Token], has_times: bool, is_monthly: bool) -> None:
    before, is_closing = "", any(token.kind in CLOSING for token in phrase)
    kinds = {token.kind for token in phrase}
    is_aside = is_monthly or (has_times and "word" in kinds and "days" not in kinds)
    for token in phrase:
        shown = (
            quote(text[phrase[0].start : phrase[-1].end].strip(), 40)
            if token.kind in _FOREIGN
            else ""
        )
        if token.kind == "clock" and before == "days" and len(token.text) < 9 and not is_closing:
            raise ValueError(f"cannot read a start and an end in {shown}")
        if (token.kind == "irregular" and not is_aside) or (
            not is_closing
            and (token.kind == "relative" or (token.kind == "date" and not has_times))
        ):
            raise ValueError(
                f"cannot read {shown}, since hours go only by the weekday and its week"
            )
        has_times = has_times or token.kind == "times"
        before = before if token.kind == "filler" else token.kind


def _hours_in(phrase: list[Token], seen: list[str]) -> Iterator[Token]:
    """`seen` gains the kinds of the days and times that are kept."""
    runs, words = [list[Token]()], list[Token]()
    for token in phrase:
        if token.kind in _FOREIGN:
            runs.append([])
            words.append(token)
        else:
            runs[-1].append(token)
    is_aside = False
    for place, run in enumerate(runs):
        if place < len(words):
            _trim(run, words[place])
        kinds = {token.kind for token in run}
        if place:
            word = words[place - 1]
            is_other = word.kind in ("date", "relative") or bool(_ELSEWHERE.match(word.text))
            goes_on = bool({"and", "&"} & {token.text for token in run[:2]}) and "times" in kinds
            is_aside = not goes_on and (is_aside or (is_other and "times" in seen))
            if is_aside or not _stands_alone(kinds, seen):
                is_aside = is_aside or not kinds.isdisjoint(CLOSING)
                continue
        elif words and not run:
            is_aside = any(each.kind in CLOSING for each in phrase[: phrase.index(words[0])])
        seen += [token.kind for token in run if token.kind in ("days", "times")]
        yield from run


def _stands_alone(kinds: set[str], seen: list[str]) -> bool:
    """Whether what follows a remark is hours again, or what the hours before it still lack."""
    if "times" in kinds:
        return "days" in kinds or "closed" in kinds or not seen or seen[-1] == seen[0] == "days"
    return "days" in kinds and ("closed" in kinds or "days" not in seen or "times" not in seen)


def _trim(run: list[Token], word: Token) -> None:
    """Take off the end whatever belongs to the remark that begins with this word."""
    if word.kind in ("date", "relative", "vague") or word.text in _CONDITIONS:
        kinds = [token.kind for token in run]
        closing = [place for place, kind in enumerate(kinds) if kind in CLOSING]
        if closing or "times" not in kinds:  # Closed Mondays in August.
            del run[closing[-1] if closing and "times" in kinds else 0 :]
    while run and run[-1].kind not in ("days", "times", "half"):
        if run[-1].kind == "closed" and [t.kind for t in run if t.kind != "filler"][-2:-1] == [
            "days"
        ]:
            return
        if run[-1].kind == "nth" and run[-1].end + 1 < word.start:  # 1st and 3rd only by ticket
            return
        run.pop()
    if run and run[-1].kind == "days":
        run[-1].has_remark = True

"""Cutting typed hours into tokens. No pattern looks far ahead, so this takes linear time."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import product

from classfair.schemas.base import quote
from classfair.schemas.hours import DAY_NAMES, EVERY_WEEK, WEEKS, Day
from classfair.schemas.typed_hours.clocks import CLOCK
from classfair.schemas.typed_hours.notes import About, Note

_NAMES = [name.lower() for name in DAY_NAMES]
_DAYS = {name[:n]: day for day, name in enumerate(_NAMES) for n in range(2, len(name) + 1)}
_DAYS |= {"thr": 3, "thrus": 3, "tuse": 1, "wen": 2, "wend": 2}
_DAYS |= {"m": 0, "t": 1, "w": 2, "r": 3, "f": 4, "s": 5}
_ORDINALS = ("fir", "sec", "thi", "fo", "fif")
_COUNTS = {"two": 2, "three": 3, "four": 4}
_SIGNS = str.maketrans(
    dict.fromkeys("~\u2010\u2011\u2012\u2013\u2014\u2015\u2212\u2192", "-")
    | dict.fromkeys("\u2018\u2019`", "'")
    | dict.fromkeys("\r\v\u2028\u2022\u00b7", "\n")
)

_END = "(?![a-z])"
_TO = rf" ?(?:-{{1,3}}>?|(?:to|'?till?|untill?|thru|through){_END}\.?) ?"
_LONG_DAY = "(?:{})(?:'?s)?".format("|".join(sorted((d for d in _DAYS if d[1:]), reverse=True)))
_DAY = rf"(?:{_LONG_DAY}|[mtwrfs]){_END}\.?"
_NTH = rf"(?:[1-5] ?(?:st|nd|rd|th)|[23]d|first|second|third|fou?rth|fifth){_END}\.?"
_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may(?= ?[-\d]| t[hoi])|june?|july?"
    r"|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?|(?:nov|dec)(?:ember)?|summer|winter|spring|fall"
    r"|autumn)"
)
_KINDS = {
    "quoted": r'"[^"]{1,200}"',
    "always": r"24 ?[/x] ?7(?:/365)?(?!\d)|(?:always|any ?time)(?= open|$)",
    "number": r"\(?\d{3}\)?[-. ]\d{3}[-. ]\d{4}|\d{3}-0\d{3}|[1-5]\d\d-\d{4}"
    r"|\d\d?-\d\d? (?:times|days|weeks|months|years|people|bags|items)",
    "date": rf"{_MONTH}{_END}\.?(?: \d\d?(?:st|nd|rd|th)?(?![\d:]| ?[-ap]))?",
    "irregular": rf"(?:every (?:other|(?:two|three|[2-4]) weeks)|alternat[a-z]+|bi-? ?weekly"
    rf"|fortnight(?:ly)?|(?:once|twice|[12] ?x) (?:a |per |each )?month(?:ly)?"
    rf"|(?:bi-?)?monthly){_END}",
    "relative": rf"(?:(?:before|after|following|preceding|prior to)(?= (?:the )?(?:{_NTH}|last))"
    rf"|(?:next|second|2nd)[- ](?:to[- ])?last|last (?:two|three|[23])(?= [a-z])|penultimate"
    rf"|or(?= (?:{_NTH}|last))|full week){_END}|\[[-,\d]{{0,12}}-[2-5]\](?<![1-5]-[2-5]\])",
    "all_day": rf"(?:24[- ]?h(?:ours?|rs?)?(?: a day)?|all[- ]day){_END}",
    "group": rf"(?:(?:7|seven) days(?: a week| per week|/week)?|daily|every ?day|each day|nightly"
    rf"|all week|week ?days?|week ?nights?|week ?ends?|wkdys|wkdays|wknds?){_END}",
    "times": rf"between (?P<a>{CLOCK}) ?(?:and|&) ?(?P<b>{CLOCK})|(?P<c>{CLOCK}){_TO}(?P<d>{CLOCK})"
    rf"|(?=\d\d?(?:[:.]\d| ?[ap]))(?P<e>{CLOCK}) (?P<f>{CLOCK})(?!{_TO}\d)",
    "until": rf"(?:until|'?till?|clos(?:es?|ing)(?: early)? at) (?P<end>{CLOCK})",
    "opens": rf"(?:opens?|opening) (?:late )?at (?P<start>{CLOCK})(?!{_TO}[\dnm])",
    "nth": rf"first (?P<count>two|three|four|[2-4]){_END}(?= [a-z])|{_NTH}(?:{_TO}{_NTH})?"
    rf"|weeks? [1-5](?: ?(?:[&,/+]|and) ?[1-5](?![\d:]| ?[-ap](?!n))){{0,4}}(?![\d:]| ?-)"
    rf"|(?:last|final){_END}|\[(?:-1|[1-5](?:-[1-5])?)(?:, ?(?:-1|[1-5](?:-[1-5])?)){{0,5}}\]"
    rf"|[1-5](?=(?: ?(?:[&,/+]|and) ?[1-5]){{1,4}}(?:st|nd|rd|th| {_LONG_DAY}){_END})"
    rf"|(?:(?<=[&/+,])|(?<=[&+,] )|(?<=and ))[1-5](?= {_LONG_DAY}{_END})",
    "clock": rf"{CLOCK}|\d+(?:st|nd|rd|th)?|(?:dawn|dusk|sunrise|sunset){_END}",
    "holidays": r"(?:(?:all|public|bank|federal|major|national|legal|stat|statutory|state|most) )"
    rf"{{0,3}}(?:holiday (?:weekends?|{_LONG_DAY})|holidays?|hols|ph){_END}",
    "closed": r"(?:closed?|off|shut|not (?:open|held)"
    rf"|no (?:food )?(?:pantry|food ?bank|distributions?|services?|sessions?)){_END}",
    "lunch": rf"(?:(?:for |with (?:a )?)?(?:lunch(?: break| hour|time)?|break)){_END}",
    "except": r"(?:except(?:ing)?|excluding|excl\.?|exc\.?|but not|but|not|no|apart from"
    rf"|other than|skip(?:s|ping)?){_END}",
    "half": rf"(?:morning|afternoon|evening|night|eve|am|pm)s?{_END}",
    "every": rf"(?:every|each|weekly){_END}(?! (?:month|mo\b))",
    "filler": r"(?:(?:of|in|each|every|per|a) (?:the |each |every )?(?:month|mo|mth)\.?"
    rf"|or(?= \d| {_LONG_DAY}{_END})|one(?= of)|we are|we're"
    r"|we(?= open| close)|and|all|also|plus|then|again|open(?:s|ing)?|hours|hrs|from|between"
    rf"|on|at|of|in|the|for|only|is|are|weeks?|month|including|year[- ]round){_END}|[-&/+:@=' ]",
    "days": rf"(?!we (?!and|to|thr|off|closed|from|{_DAY})[a-z])"
    rf"(?:(?P<listed>{_DAY}(?: ?- ?{_DAY}){{2,6}})|(?P<first>{_DAY})(?:{_TO}(?P<last>{_DAY}))?)",
    "letters": rf"(?=[a-z]{{2}})(?:su)?m?(?:tu|t(?!h))?w?(?:th|r|t)?f?(?:sa|s(?!u))?(?:su|s)?{_END}"
    r"(?<=[a-z])",
    "stop": r"[;\n|]|[.!](?= |$)",
    "comma": r"[,()\[\]*.!?]",
    "word": r"[^\W\d_]+(?:['-][^\W\d_]+)?|.",
}
_TOKEN = re.compile("|".join(f"(?P<{kind}>{form})" for kind, form in _KINDS.items()), re.DOTALL)
_COLUMNS = re.compile(
    rf"(?:(?P<digits>[0-7](?:(?:[-,;/|&] ?| )?[0-7]){{0,6}})|(?P<names>(?:\D|\d(?=st|nd|rd|th))+)) "
    rf"(?P<start>{CLOCK})(?P<to> |{_TO})(?P<end>{CLOCK})"
)


@dataclass
class Token:
    kind: str
    text: str
    start: int
    end: int
    days: set[Day] = field(default_factory=set)
    weeks: set[int] = field(default_factory=set)
    clocks: tuple[str, str] = ("", "")
    """Of the kind "times". One may be empty, as in "until 7"."""
    has_remark: bool = False
    """Whether these days are followed by a remark, which may stand in place of their times."""


def kind_at(tokens: list[Token], place: int) -> str:
    return tokens[place].kind if 0 <= place < len(tokens) else ""


def days_of(weekdays: range | list[int]) -> set[Day]:
    return set(product(weekdays, EVERY_WEEK))


def tidied(typed: str, notes: list[Note]) -> str:
    """With plain signs and single spaces. The cells of days, from and to become one phrase."""
    lines = unicodedata.normalize("NFKC", typed).translate(_SIGNS).split("\n")
    text = "\n".join(filter(None, (" ".join(line.split()) for line in lines)))
    text = re.sub(r"(?i)\b[mtwfs][a-z]{5,10}\b", lambda word: _respelled(word[0], notes), text)
    if not (cells := _COLUMNS.fullmatch(text.lower())):
        return text
    if not (digits := cells["digits"]):
        is_spaced = cells["to"] == " "
        return f"{text[: cells.end('start')]}-{text[cells.start('end') :]}" if is_spaced else text
    if "-" in digits and cells["to"] != " " and ":" not in cells["start"]:
        return text  # 1-3 5-7 is two openings.
    if "0" in digits:
        raise ValueError("days in digits go from 1 for Monday to 7 for Sunday")
    notes.append(Note(About.DIGITS))
    days = re.sub("[1-7]", lambda digit: f"{_NAMES[int(digit[0]) - 1]} ", digits)
    return f"{days.replace(';', ',')}{cells['start']}-{cells['end']}"


def _respelled(word: str, notes: list[Note]) -> str:
    stem = word.lower().removesuffix("s")
    if stem in _DAYS or not (near := get_close_matches(stem, _NAMES, 1, 0.8)):
        return word
    notes.append(Note(About.DOUBT, f"{quote(word)} is read as {near[0].title()}"))
    return near[0]


def tokens_of(text: str, notes: list[Note]) -> Iterator[Token]:
    lower = "".join(char.lower()[0] for char in text)  # Of the same length.
    before, says_month = -1, "month" in lower or "4th" in lower or "fourth" in lower
    spells_thursday = bool(re.search(r"\bt?th(?:\b|u)", lower))
    for found in _TOKEN.finditer(lower):
        token = Token(found.lastgroup or "", found[0], *found.span())
        weekdays = []
        before = -1 if spells_thursday and before < 3 else before
        match token.kind:
            case "times":
                first, last = filter(None, found.group(*"abcdef"))
                token.clocks = first, last
            case "until" | "opens":
                token.kind, token.clocks = "times", (found["start"] or "", found["end"] or "")
            case "always" | "all_day":
                token.kind, token.clocks = "times", ("00:00", "24:00")
            case "nth":
                token.weeks = _weeks(token.text, found["count"])
                if token.weeks == {1} and lower.endswith("every ", 0, token.start):
                    notes += [Note(About.DOUBT)] * (not says_month)  # It may mean fortnightly.
            case "group":
                is_part = re.match("week|wk", token.text)
                weekdays = [*(range(5, 7) if "nd" in token.text else range(5 if is_part else 7))]
            case "days" if not found["listed"]:
                start = _weekday(found["first"], before, notes)
                end = _weekday(found["last"], start, notes) if found["last"] else start
                weekdays = [(start + step) % 7 for step in range((end - start) % 7 + 1)]
            case "days" | "letters":  # Mon-Wed-Fri, and MWF
                form = "[^- ]+" if found["listed"] else "t[uh]|s[au]|."
                for name in re.findall(form, token.text):
                    weekdays.append(before := _weekday(name, before, notes))
            case "holidays":
                notes.append(Note(About.HOLIDAYS))
                token.kind = "days"
        if weekdays:
            token.kind, token.days, before = "days", days_of(weekdays), weekdays[-1]
        yield token


def _weekday(text: str, before: int, notes: list[Note]) -> int:
    """A lone T or S goes by the day before it."""
    name = text.rstrip(".").replace("'", "")
    day = _DAYS[name if name in _DAYS else name[:-1]]
    if name == "s" or (name == "t" and before > 0):
        notes.append(Note(About.DOUBT))
        return {("t", 1): 3, ("t", 2): 3, ("s", 5): 6}.get((name, before), day)
    return day


def _weeks(text: str, count: str | None) -> set[int]:
    if count:
        text = f"1-{_COUNTS.get(count, count)}"
    text = re.sub("last|final", "-1", text)
    for number, word in enumerate(_ORDINALS, 1):
        text = re.sub(rf"\b{word}[a-z]+", str(number), text)
    weeks = set[int]()
    for part in re.split("[&,/+]|and", text.strip("[]")):
        numbers = [int(digit) for digit in re.findall(r"\d", part)]
        names = ["-1"] if part.strip() == "-1" else map(str, range(min(numbers), max(numbers) + 1))
        weeks.update(*(WEEKS[name] for name in names))
    return weeks

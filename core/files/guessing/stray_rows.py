"""Rows of a table that are no records: a second header, and totals.

Such a row is left out, so each test asks for more than a name that only sounds like one.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from classfair.files.guessing.words import fit
from classfair.files.tables.cells import Covered, blank
from classfair.files.tables.columns import fold

_TOTAL = r"(?:grand |sub[- ]?)?totals?|(?:gesamt|zwischen)?summe|gesamt|totale|totaal|итого|всего"
_LABEL = re.compile(
    rf"(?:{_TOTAL}|sum|insgesamt|total général|sous-total|suma|summa|razem|合計|合计|总计)\s*:?",
    re.I,
)
_LONGER_LABEL = re.compile(rf"(?:{_TOTAL})\b(.{{1,60}})|(.{{1,60}}?)\b(?:{_TOTAL})\s*:?", re.I)
_HINT = re.compile("tota|sum|gesamt|итого|всего|razem|合計|合计|总计")
"""Every label has one of these, and a search for them is quick."""
_SCOPE = re.compile(r"(all|for|of|overall|account|campaigns|partners|agen(t|cie)s|\d+)\b")
_NOTHING = re.compile(r"[-–—*=_.]*")
_ALL = re.compile(r"all|n/a", re.I)
_FIGURE = re.compile(r"[\d\s.,'%+-]*\d[\s%]*(?:[^\W\d]{1,8}\.?)?")
_QUESTION = re.compile(r"\S+ \S.*\?")
_ASKING = re.compile(r"(in )?(what|which|where)\b.*\?")
_ASKS_WHO = re.compile(r"wh.* (you|name)\b")
_IN_LABELS = ("your", "name", "of", "or", "the")
_HXL_TAG = re.compile(r"#[a-z]\w*( ?\+\w+)*")
_SURVEY_LABELS = {"response", "open-ended response"}
_NAMES = ("agent", "class", "item", "likes", "tags", "wants")

Used = Mapping[str, int]
"""The column of each field."""


def further_headers(rows: Sequence[Sequence[Any]], names: Sequence[str], used: Used) -> int:
    """How many of the first rows are headers too.

    Survey tools put the questions, and some then a row of codes, under the columns' short names.
    """
    count, texts = 0, [[str(c).strip().casefold() for c in r] + [""] * len(names) for r in rows]
    for number, row in enumerate(texts[:2], 1):
        is_again = {fold(row[p]) == fold(names[p]) for p in used.values()} == {True}
        is_data = any(_FIGURE.fullmatch(row[place]) for place in used.values())
        if "class" in used and (own := row[used["class"]]):
            is_data |= any(other[used["class"]] == own for other in texts[number:])
        is_header = is_again or (not is_data and _is_header(row, names, used))
        if (is_header and count == number - 1) or any(t.startswith('{"importid"') for t in row):
            count = number
    return count


def _is_header(texts: Sequence[str], names: Sequence[str], used: Used) -> bool:
    filled = list(filter(None, texts))
    spaced_out = {place for place, name in enumerate(names) if _is_spaced_out(texts[place], name)}
    questions = {place for place in used.values() if _QUESTION.fullmatch(texts[place])}
    signs = {
        "SurveyMonkey's labels": not texts[0] and not _SURVEY_LABELS.isdisjoint(texts),
        "HXL tags": all(map(_HXL_TAG.fullmatch, filled))
        and bool(re.search(r"\+|#adm", "".join(filled))),
        "questions": len(questions) > 1 or ("class" in used and _asks(texts, used)),
        "headers with spaces": len(spaced_out) > 1
        or not spaced_out.isdisjoint(used.values())
        or "response id" in texts,
    }
    return any(signs.values())


def may_be_header(cells: Sequence[Any], names: Sequence[str], used: Used) -> bool:
    """Headers such as Q1 and Q2 often have a row of labels below, and a name is seldom asked."""
    texts = [str(cell).strip() for place in used.values() for cell in cells[place:][:1]]
    if any(map(_QUESTION.fullmatch, texts)) and not any(map(_FIGURE.fullmatch, texts)):
        return "class" in used
    return {bool(re.fullmatch(r"[QVqv]\d[\d_.]*", names[p])) for p in used.values()} == {True}


def _asks(texts: Sequence[str], used: Used) -> bool:
    """In a roster. An agent may be "Need a new bike?", and a class "Not sure?"."""
    agent = texts[used["agent"]]
    words = [word for word in re.findall(r"\w+", texts[used["class"]]) if word not in _IN_LABELS]
    has_label = words and all(fit("class", word) for word in words)  # Unlike "Town Centre".
    is_asked = _QUESTION.fullmatch(agent) and (has_label or _ASKS_WHO.match(agent))
    return bool(is_asked or _ASKING.fullmatch(texts[used["class"]]))


def _is_spaced_out(text: str, header: str) -> bool:
    return header.isalpha() and " " in text and "".join(text.split()) == header.casefold()


class Label(NamedTuple):
    """A cell that speaks of a total."""

    place: int
    text: str
    rest: str
    """What it says besides: "north" in "North total", and "wine" in "Total Wine"."""


def _label(cells: Sequence[Any], place: int) -> Label | None:
    text = cell.strip() if isinstance(cell := cells[place], str) and len(cell) < 100 else ""
    if _LABEL.fullmatch(text):
        return Label(place, text, "")
    found = _LONGER_LABEL.fullmatch(text)
    return found and Label(place, text, (found[1] or found[2]).strip(" :-–—()").casefold())


def _said(cell: object) -> str:
    text = "" if isinstance(cell, Covered) else str(cell).strip()
    return "" if _NOTHING.fullmatch(text) else text


def is_total(cells: Sequence[Any], used: Used) -> bool:
    """Whether it names nothing beside its label, and has only figures."""
    first = next((place for place, cell in enumerate(cells) if not blank(cell)), 0)
    if not (label := _label(cells, first)):
        return False
    said = {
        name: text
        for name, place in used.items()
        if place != label.place and (text := _said(cells[place]))
        if label.rest or not (_ALL.fullmatch(text) or _LABEL.fullmatch(text))
    }
    if any(name in _NAMES or not _FIGURE.fullmatch(text) for name, text in said.items()):
        return False
    left_empty = any(used.get(name, label.place) != label.place for name in ("likes", "tags"))
    return not label.rest or (left_empty and bool(said))


def is_total_in_a_log(cells: Sequence[Any], used: Used) -> bool:
    """In a log with no ids, nothing else would tell it from an item."""
    named = [cells[used[name]] for name in _NAMES if name in used]
    if not named or not all(map(blank, named)):
        return False
    if any(_label(cells, place) for place in range(len(cells))):
        return True
    return blank(cells[0]) and all(_FIGURE.fullmatch(str(c).strip()) for c in cells if not blank(c))


class RosterTotals:
    """Tells "North total" from "Total Wine", by the rest of its row and by the rows above."""

    def __init__(self, used: Used) -> None:
        self._used = used
        self._above: dict[str | None, tuple[int, float]] = {}
        """The number of agents and their capacity, in each class and in all."""
        self._waiting: list[tuple[object, object]] = []
        self._left_out: set[str] = set()
        self.doubts: list[str] = []
        """The agents that only sound like totals."""

    def is_total(self, cells: Sequence[Any]) -> bool:
        used = self._used
        if _HINT.search(" ".join(map(str, cells)).lower()) and self._is_labelled_total(cells):
            return True
        capacity = cells[used["capacity"]] if "capacity" in used else ""
        self._waiting.append((cells[used["class"]], capacity))
        return False

    def _is_labelled_total(self, cells: Sequence[Any]) -> bool:
        self._add_up()
        used = self._used
        agent, class_, capacity, wants = (
            _said(cells[used[name]]) if name in used else ""
            for name in ("agent", "class", "capacity", "wants")
        )
        so_far = str(self._above.get(None, (0, 0))[0])
        is_a_count = agent == so_far and _LABEL.fullmatch(class_)
        is_a_count = is_a_count or (not class_ and _SCOPE.match(agent.casefold()))
        places = [used["agent"]] if agent and not is_a_count else range(len(cells))
        if label := next(filter(None, (_label(cells, place) for place in places)), None):
            group = "" if _ALL.fullmatch(class_) or _LABEL.fullmatch(class_) else class_.casefold()
            group *= label.place != used["class"] and (class_ != so_far or so_far in self._above)
            if not wants and self._settles(label, group, capacity):
                self._left_out.add(label.text)
                return True
            if agent and class_ and not wants:
                self.doubts.append(agent)
        return False

    def _add_up(self) -> None:
        for class_, capacity in self._waiting:
            for key in (_said(class_).casefold(), None):
                count, total = self._above.get(key, (0, 0))
                self._above[key] = count + 1, total + _amount(_said(capacity))
        self._waiting.clear()

    def _settles(self, label: Label, group: str, capacity: str) -> bool:
        """`group` is the class that the row names, if any. A name has capitals, and no colon."""
        text, rest, used = label.text, label.rest, self._used
        is_marked = bool(re.search(r":| - |totals?$", text))
        if used["agent"] == used["class"]:  # Then no missing class gives a total away.
            is_wording = text.endswith((rest, "total")) or _SCOPE.fullmatch(rest)
            if not rest or ":" in text or (is_wording and not capacity):
                return True
        elif label.place != used["agent"] or not group:
            is_no_name = text.endswith((rest, "Total", "Totals")) or fit("capacity", rest)
            if is_marked or is_no_name or rest in self._above or _SCOPE.match(rest):
                return True
        elif rest:
            if rest.removeprefix("for ") == group or (is_marked and _SCOPE.match(rest)):
                return True
            is_of_all = group.startswith("all ") and (text[1:].islower() and rest[0].isalpha())
            if not (is_of_all or (is_marked and " - " not in text) or f" {group} " in f" {rest} "):
                return False
        elif text in self._left_out or text.lower().startswith(("sub", "grand", "zwisch", "sous")):
            return True
        sums = [each for key, each in self._above.items() if not group or key in (group, None)]
        return any(n > 1 and total and abs(total - _amount(capacity)) < 1e-6 for n, total in sums)


def _amount(text: str) -> float:
    found = re.match(r"\d+(\.\d+)?", re.sub(r"[\s.,'](?=\d{3}\b)", "", text).replace(",", "."))
    return float(found[0]) if found else 0

"""Rows of a table that are no records: a second header, and totals.

Such a row is left out, so each test asks for more than a name that only sounds like one.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from classfair.files.tables.cells import Covered, blank
from classfair.files.tables.columns import fold

_TOTAL = r"(?:grand |sub[- ]?)?totals?|(?:gesamt|zwischen)?summe|gesamt|totale|totaal|итого|всего"
_LABEL = re.compile(
    rf"(?:{_TOTAL}|sum|insgesamt|total général|sous-total|suma|summa|razem|合計|合计|总计)\s*:?",
    re.I,
)
_LONGER_LABEL = re.compile(rf"(?:{_TOTAL})\b.{{1,60}}|.{{1,60}}\b(?:{_TOTAL})\s*:?", re.I)
_NOTHING = re.compile(r"[-–—*=_.]*")
_ALL = re.compile(r"all|n/a", re.I)
_FIGURE = re.compile(r"[\d\s.,'%+-]*\d[\s%]*(?:[^\W\d]{1,8}\.?)?")
_QUESTION = re.compile(r"\S+ \S.*\?")
_ASKING = re.compile(r"(in )?(what|which|where)\b.*\?")
_HXL_TAG = re.compile(r"#[a-z]\w*( ?\+\w+)*")
_SURVEY_LABELS = {"response", "open-ended response"}
_NAMES = ("agent", "class", "item", "likes", "tags", "wants")

Used = Mapping[str, int]
"""The column of each field."""


def further_headers(rows: Iterable[Sequence[Any]], names: Sequence[str], used: Used) -> int:
    """How many of the first rows are headers too.

    Survey tools put the questions, and some then a row of codes, under the columns' short names.
    """
    count = 0
    for number, cells in enumerate(islice(rows, 2), 1):
        texts = [str(cell).strip().casefold() for cell in cells]
        texts += [""] * (len(names) - len(texts))
        are_qualtrics_codes = any(text.startswith('{"importid"') for text in texts)
        if are_qualtrics_codes or (count == number - 1 and _is_header(texts, names, used)):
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
        "questions": len(questions) > 1 or ("class" in used and _asks(texts, questions, used)),
        "headers with spaces": len(spaced_out) > 1
        or not spaced_out.isdisjoint(used.values())
        or "response id" in texts,
        "the headers again": {fold(texts[p]) == fold(names[p]) for p in used.values()} == {True},
    }
    return any(signs.values())


def are_codes(names: Sequence[str], used: Used) -> bool:
    """Whether the headers are such as Q1 and Q2, which often have a row of labels below."""
    return {bool(re.fullmatch(r"[QVqv]\d[\d_.]*", names[p])) for p in used.values()} == {True}


def _asks(texts: Sequence[str], questions: set[int], used: Used) -> bool:
    """In a roster. A class may be an answer such as "Not sure?"."""
    return used["agent"] in questions or bool(_ASKING.fullmatch(texts[used["class"]]))


def _is_spaced_out(text: str, header: str) -> bool:
    return header.isalpha() and " " in text and "".join(text.split()) == header.casefold()


class Label(NamedTuple):
    """A row's first cell, or its agent, which speaks of a total."""

    place: int
    is_bare: bool
    """As "Total" is, and "North total" and "Total Wine" are not."""


def total_label(cells: Sequence[Any], used: Used) -> Label | None:
    first = next((place for place, cell in enumerate(cells) if not blank(cell)), 0)
    if (label := _label(cells, first)) or "class" not in used or used["agent"] == first:
        return label
    return _label(cells, used["agent"])


def _label(cells: Sequence[Any], place: int) -> Label | None:
    text = cell.strip() if isinstance(cell := cells[place], str) and len(cell) < 100 else ""
    is_bare = bool(_LABEL.fullmatch(text))
    return Label(place, is_bare) if is_bare or _LONGER_LABEL.fullmatch(text) else None


def is_total(cells: Sequence[Any], label: Label, used: Used) -> bool:
    """Whether it names nothing beside its label, and has only figures."""
    said = {
        name: text
        for name, place in used.items()
        if place != label.place and not isinstance(cells[place], Covered)
        if not _NOTHING.fullmatch(text := str(cells[place]).strip())
        if not (label.is_bare and (_ALL.fullmatch(text) or _LABEL.fullmatch(text)))
    }
    if any(name in _NAMES or not _FIGURE.fullmatch(text) for name, text in said.items()):
        return False
    left_empty = any(used.get(name, label.place) != label.place for name in ("likes", "tags"))
    return label.is_bare or (left_empty and bool(said))


def is_total_in_a_log(cells: Sequence[Any], used: Used) -> bool:
    """In a log with no ids, nothing else would tell it from an item."""
    named = [cells[used[name]] for name in _NAMES if name in used]
    if not named or not all(map(blank, named)):
        return False
    if any(_label(cells, place) for place in range(len(cells))):
        return True
    return blank(cells[0]) and all(_FIGURE.fullmatch(str(c).strip()) for c in cells if not blank(c))

"""Rows of a table that are no records: a second header, and totals."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from classfair.files.cells import Covered, blank
from classfair.files.columns import fold

_TOTAL = (
    r"(?:grand |sub[- ]?)?(?:totals?|sum)|(?:gesamt|zwischen)?summe|gesamt|insgesamt|totale|totaal"
    r"|(?:sous-)?total général|suma|summa|razem|итого|всего|合計|合计|总计"
)
_LABEL = re.compile(rf"(?:{_TOTAL})\s*:?", re.IGNORECASE)
_LONGER_LABEL = re.compile(rf"(?:{_TOTAL})\b.{{1,60}}|.{{1,60}}\b(?:{_TOTAL})\s*:?", re.IGNORECASE)
_FILLER = re.compile(r"[-–—*=_.]*|n/?a|all(?: \w+)?", re.IGNORECASE)
_FIGURE = re.compile(r"[\d\s.,'%+-]*\d[\s%]*(?:[^\W\d]{1,8}\.?)?")
_SURVEY_LABELS = {"response", "open-ended response"}
_NAMES = ("agent", "item", "likes", "tags", "wants")


def is_second_header(cells: Sequence[Any], names: Sequence[str], used: Mapping[str, int]) -> bool:
    """Survey tools put the questions, and some a row of codes, under the columns' short names."""
    texts = [str(cell).strip().casefold() for cell in cells]
    if any(text.startswith('{"importid"') for text in texts):
        return True
    respaced = (
        text != name.casefold() and "".join(text.split()) == name.casefold() and name.isalpha()
        for text, name in zip(texts, names, strict=False)
    )
    if any(respaced) or {fold(texts[p]) == fold(names[p]) for p in used.values()} == {True}:
        return True
    if "class" in used and re.fullmatch(r"\S+ \S+.*\?", texts[used["class"]]):
        return True
    return not texts[0] and not _SURVEY_LABELS.isdisjoint(texts)


def total_label(cells: Sequence[Any]) -> int | None:
    """The column of the row's first cell, if that says something like "Total"."""
    for place, cell in enumerate(cells):
        if not blank(cell):
            text = cell.strip() if isinstance(cell, str) and len(cell) < 100 else ""
            return place if _LABEL.fullmatch(text) or _LONGER_LABEL.fullmatch(text) else None
    return None


def is_total(cells: Sequence[Any], label: int, used: Mapping[str, int]) -> bool:
    """Whether it has only figures beside its label. An agent may well be called Total."""
    figures = []
    for name, place in used.items():
        text = str(cells[place]).strip()
        is_nothing = isinstance(cells[place], Covered) or _FILLER.fullmatch(text)
        if place == label or is_nothing or _LABEL.fullmatch(text):
            continue
        if name in (*_NAMES, "class") or not _FIGURE.fullmatch(text):
            return False
        figures.append(text)
    if _LABEL.fullmatch(cells[label].strip()) or "class" in used or used.get("item") != label:
        return True
    return bool(figures) and bool({"likes", "tags"} & used.keys())


def is_unlabelled_total(cells: Sequence[Any], used: Mapping[str, int]) -> bool:
    """In a log with no ids, nothing else would tell it from an item."""
    named = [cells[used[name]] for name in _NAMES if name in used]
    texts = [str(cell).strip() for cell in cells if not blank(cell)]
    return (
        bool(named) and all(map(blank, [cells[0], *named])) and all(map(_FIGURE.fullmatch, texts))
    )

"""The ids that a row would have had in other notations, had they gone by its text.

Numbers do. Dates did in the first releases, and still do while nothing settles 10/11/2026.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from itertools import islice, product
from typing import Any

from classfair.files.tables import dates
from classfair.files.tables.cells import comparable
from classfair.files.tables.item_ids import Written, digest_of, made_id

Style = tuple[str, str]
"""That of a day, and that of a clock."""
Forms = Iterator[tuple[Style | None, str]]
"""Ids, each with the style of its dates if those are respelled."""

_MONTH_FIRST = (
    *("{m}/{d}/{Y}", "{m:02}/{d:02}/{Y}", "{m}/{d}/{y:02}", "{m:02}/{d:02}/{y:02}"),
    *("{m}-{d}-{Y}", "{m:02}-{d:02}-{Y}"),
)
_DAY_FIRST = (
    *("{d}/{m}/{Y}", "{d:02}/{m:02}/{Y}", "{d}/{m}/{y:02}", "{d:02}/{m:02}/{y:02}"),
    *("{d}-{m}-{Y}", "{d:02}-{m:02}-{Y}", "{d}.{m}.{Y}", "{d:02}.{m:02}.{Y}"),
    "{d:02}.{m:02}.{y:02}",
)
_PLAIN = (
    *("{Y}-{m:02}-{d:02}", "{Y}/{m:02}/{d:02}", "{d}-{B:.3}-{y:02}", "{d:02}-{B:.3}-{y:02}"),
    *("{d} {B:.3} {Y}", "{d} {B} {Y}", "{B:.3} {d}, {Y}", "{B} {d}, {Y}"),
)
_CLOCKS = (
    *("{H}:{M:02}", "{H:02}:{M:02}", "{H}:{M:02}:{S:02}", "{H:02}:{M:02}:{S:02}"),
    *("{I}:{M:02} {p}", "{I:02}:{M:02} {p}", "{I}:{M:02}:{S:02} {p}"),
)
STYLES: list[Style] = list(product((*_MONTH_FIRST, *_DAY_FIRST, *_PLAIN), _CLOCKS))
_CLOCK = re.compile(r"\d\d:\d\d:\d\d")
_MOST_FORMS = 64


def with_other_figures(row: Written) -> Forms:
    cells, times = row
    forms = islice(product(*([meant, *others] for _, meant, others in cells)), 1, _MOST_FORMS)
    return ((None, made_id(digest_of(list(texts)), times)) for texts in forms)


def with_other_dates(styles: list[Style], row: Written) -> Forms:
    """A row that is written as 10/11 was not written as 11/10, which is another day's."""
    cells, times = row
    texts, moments, barred = [], [], set[str]()
    for written, meant, _ in cells:
        if (moment := _moment(meant)) is None:
            texts.append(meant)
            continue
        moments.append(_speller(meant, moment))
        if (first := dates.first_number(written)) and moment.month != moment.day <= 12:
            barred.update(_DAY_FIRST if first == moment.month else _MONTH_FIRST)
    for style in styles:
        if style[0] not in barred:
            for spelled in dict.fromkeys(zip(*(spell(style) for spell in moments), strict=True)):
                yield style, made_id(digest_of([*texts, *map(str.lower, spelled)]), times)


def kept_dates(
    item: Mapping[str, Any], row: Written, styles: list[Style]
) -> Iterator[tuple[Style, dict[str, Any]]]:
    """The item's meta in each style, if it keeps any of the row's dates."""
    if not isinstance(meta := item.get("meta"), dict):
        return
    meanings = {written: meant for written, meant, _ in row[0]}
    spellers = {
        name: _speller(meant, moment)
        for name, value in meta.items()
        if (meant := meanings.get(comparable(value))) and (moment := _moment(meant))
    }
    for style in styles if spellers else ():
        for spelled in zip(*(spell(style) for spell in spellers.values()), strict=True):
            yield style, meta | dict(zip(spellers, spelled, strict=True))


def _moment(text: str) -> datetime | None:
    """A date in doubt is read in either way, since it is then spelled in the same order."""
    text = f"2000-01-01 {text}" if _CLOCK.fullmatch(text) else text
    for order in (dates.MONTH_FIRST, dates.DAY_FIRST) if dates.may_be_date(text) else ():
        with suppress(ValueError):
            return datetime.fromisoformat(dates.read_time(text, order))
    return None


def _speller(meant: str, at: datetime) -> Callable[[Style], list[str]]:
    """It spells twice: a day alone, and then with its midnight."""
    parts = {
        "Y": at.year,
        "y": at.year % 100,
        "m": at.month,
        "d": at.day,
        "H": at.hour,
        "I": at.hour % 12 or 12,
        "M": at.minute,
        "S": at.second,
        "B": dates.MONTHS[at.month - 1].title(),
        "p": "PM" if at.hour > 11 else "AM",
    }
    start, ends = bool(_CLOCK.fullmatch(meant)), (1 + dates.has_clock(meant), 2)
    return lambda style: [" ".join(style[start:end]).format_map(parts) for end in ends]

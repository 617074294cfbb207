"""Cutting an items file into periods, wherever the value of one column changes."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo

from classfair.files.formats.document import Document, Record
from classfair.files.tables.cells import Unreadable, blank
from classfair.files.tables.notation import Notation
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.base import quote

FIELD = "periods-by"
_TIME = re.compile(
    r"""
    (?: (?<!\d) \d{1,2} (?: :\d\d(?::\d\d)? | h\d\d | (?:\.\d\d)?(?=\s*[ap]\.?m\b) )
      | (?<=\d{8}) t\d{4,6}
      | (?:(?<=\d{4})|(?<=[./]\d\d)) ,?\s+ \d{1,2}\.\d\d (?:\.\d\d)? (?![.\d])
    ) (?:\s*[ap]\.?m\b\.?)?
    """,
    re.VERBOSE,
)
_JOINT = re.compile(r"^[\s,-]+|(?:(?<=\d)t|\sat|[\s,@-])+$")
_SERIAL = re.compile(r"([2-7]\d{4})[.,]\d+")
"""A spreadsheet's count of days, with the time as its fraction."""
_MONTH = re.compile(r"\d{4}[-/](?:0?[1-9]|1[0-2])")
_MOST_CHARACTERS = 256

Month = tuple[int, int]


class Undated(ValueError):
    """A period's month cannot be told. Skipping its items would not help."""


class PeriodCutter:
    def __init__(
        self, header: str, document: Document, notation: Notation, zone: str | None
    ) -> None:
        """With a `zone`, it also tells which periods begin a month."""
        self.sizes: list[int] = []
        """How many items each period has."""
        self.new_months: set[int] = set()
        """The periods, counted from 0, that begin in a later month than the one before them."""
        self._month: Month | None = None
        self._header, self._zone, self._notation = header, zone, notation
        self._findings = document.findings
        self._label: str | None = None
        self._earlier: set[str] = set()
        self._warned = False

    def label_of(self, group: list[Record], item: ItemRecord) -> str:
        """Raises `ValueError` unless the item's rows name one period. In JSON, its meta may."""
        labels = set(map(self._label_in, self._cells(group, item)))
        if not labels:
            raise ValueError(f"it has no {quote(self._header)}, by which periods are told apart")
        if len(labels) > 1:
            one, other = map(quote, sorted(labels)[:2])
            raise ValueError(f"its rows are in two periods, {one} and {other}")
        return labels.pop()

    def month_of(self, label: str, group: list[Record], item: ItemRecord) -> Month | None:
        """For an item that starts a period: by its `at` or, failing that, by its period's name."""
        if not self._zone or label == self._label:
            return None
        cell = self._cells(group, item)[0]
        if month := _MONTH.fullmatch(str(cell).strip()):
            cell = f"{month[0]}-01"
        try:
            time = datetime.fromisoformat(item.get("at") or self._notation.time(cell))
        except ValueError as error:
            raise Undated(
                "--span month needs the date of each period's first item. Name a column of dates "
                f"with --column at=HEADER, or put dates in {quote(self._header)} ({error})",
            ) from None
        local = time.astimezone(ZoneInfo(self._zone)) if time.tzinfo else time
        return local.year, local.month

    def finish(self) -> None:
        if len(self.sizes) > 2 and len(self.sizes) > 0.9 * sum(self.sizes):
            self._findings.notice(
                f"nearly every item is a period of its own: does {quote(self._header)} hold days?"
            )

    def _cells(self, group: list[Record], item: ItemRecord) -> list[object]:
        cells = [record.fields.get(FIELD) for record in group]
        match item.get("meta"):
            case {**meta} if all(map(blank, cells)):
                cells = [meta.get(self._header)]
        return [cell for cell in cells if not blank(cell)]

    def _label_in(self, cell: object) -> str:
        if isinstance(cell, Unreadable) and not cell.is_date:
            raise ValueError(f"its {quote(self._header)}, {quote(cell.shown)}, {cell.why}")
        text = " ".join(str(cell).casefold().split())
        if len(text) > _MOST_CHARACTERS:
            raise ValueError(f"its {quote(self._header)} is too long to name a period")
        if serial := _SERIAL.fullmatch(text):
            return serial[1]
        if time := _TIME.search(text):  # A time that stands alone is the label itself.
            around = (_JOINT.sub("", part) for part in (text[: time.start()], text[time.end() :]))
            text = next(filter(None, around), text)
        return re.sub(r"(?<!\d)0+(?=\d)", "", text)

    def count(self, label: str, line: int, month: Month | None = None) -> None:
        if label != self._label:
            if month and self._month and month > self._month:
                self.new_months.add(len(self.sizes))
            self._month = month
            if label in self._earlier and not self._warned:
                self._warned = True
                self._findings.notice(
                    f"{quote(label)} comes again on line {line}, and starts a period of its own: "
                    f"is the file sorted by {quote(self._header)}?"
                )
            self._earlier.add(label)
            self._label = label
            self.sizes.append(0)
        self.sizes[-1] += 1

    def count_in_this_period(self, line: int) -> None:
        """For a return, which has no column of its own."""
        self.count(self._label or "", line)

"""How a column writes its dates and numbers. Any cell that has only one reading settles that."""

import re
from collections.abc import Callable, Iterable

from classfair.files.tables import cells, dates
from classfair.schemas.base import quote
from classfair.schemas.numbers import Ambiguous, read_number, split_unit

_IN_DOUBT = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})+|[1-9]\d{0,2}([.,])\d{3}(?!\2)[.,]\d+")
_DECIMALS = re.compile(r"-?[\d\s'\u2019]*([.,])\d+")
_POINTED = re.compile(r"\d\d?\. ?\d\d?\. ?\d{4}")
_OTHER = {".": ",", ",": "."}
_OPTION = "give --dates month-first or --dates day-first, or write"


def decimal_mark_shown(text: str) -> str | None:
    """As 12,5 and 1.250.000 both show a comma."""
    if ("," not in text and "." not in text) or _IN_DOUBT.fullmatch(text := split_unit(text)[0]):
        return None
    if grouped := _GROUPED.fullmatch(text):
        return _OTHER[grouped[1] or grouped[2]]
    return found[1] if (found := _DECIMALS.fullmatch(text)) else None


class _Habit:
    """Which of two ways a column goes. It is searched only for a cell that is in doubt, and only
    until `enough` ways have shown."""

    def __init__(
        self,
        shown_by: Callable[[str], str | None],
        column: Callable[[], Iterable[object]],
        enough: int,
    ) -> None:
        self._shown_by, self._column, self._enough = shown_by, column, enough
        self.examples: dict[str, str] = {}
        """By way: the first text that shows it."""
        self._relied_on: str | None = None

    def see(self, text: str) -> None:
        if (way := self._shown_by(text)) and way not in self.examples:
            if self._relied_on and self.examples:
                raise Ambiguous(self._mixed(self._relied_on, text))
            self.examples[way] = text

    def settle(self, text: str) -> str | None:
        if len(self.examples) < self._enough and not self._relied_on:
            for cell in self._column():
                if isinstance(cell, str) and (way := self._shown_by(cell)):
                    self.examples.setdefault(way, cell.strip())
                    if len(self.examples) == self._enough:
                        break
        if len(self.examples) > 1:
            raise Ambiguous(self._mixed(text, list(self.examples.values())[1]))
        self._relied_on = self._relied_on or text
        return next(iter(self.examples), None)

    def _mixed(self, text: str, other: str) -> str:
        return (
            f"{quote(text)} is ambiguous, since its column has both "
            f"{quote(next(iter(self.examples.values())))} and {quote(other)}: write all in one way"
        )


class Notation:
    """That of one column. Without `column` and `note`, it is for a value that stands alone."""

    def __init__(
        self,
        column: Callable[[], Iterable[object]] = tuple,
        note: Callable[[str], None] | None = None,
        order: str | None = None,
        decimal_comma: bool = False,
    ) -> None:
        self._note, self._order = note, order
        self._usual_mark = "," if decimal_comma else "."
        self._orders = _Habit(dates.order_shown, column, enough=2)
        self._marks = _Habit(decimal_mark_shown, column, enough=1)
        self._said: set[str] = set()

    def note(self, kind: str, message: str) -> None:
        """Only the first of a kind is said."""
        if self._note and kind not in self._said:
            self._said.add(kind)
            self._note(message)

    def number(self, cell: object, field: str, usually: str = "decimal") -> float:
        """Where the column does not settle 1.250 or 1,250, the field's nature may.

        A "decimal" one reads the point as such, a "large" one also reads the comma as a mark of
        thousands, and a "whole" one only that. Any other reads neither.
        """
        if not isinstance(cell, str):
            return cells.number(cell, field, dot_is_decimal=True)
        self._marks.see(text := cell.strip().replace("\N{MINUS SIGN}", "-"))
        if not (doubt := _IN_DOUBT.fullmatch(text)):
            return read_number(text, field)
        mark, why = doubt[1], ""
        if decimal := self._marks.settle(text):
            why = f", since its column has {quote(self._marks.examples[decimal])}"
        elif mark == self._usual_mark == "." and usually in ("decimal", "large"):
            decimal = mark
        elif mark != self._usual_mark and usually in ("large", "whole"):
            decimal = self._usual_mark
        else:
            return read_number(text, field)  # It raises.
        number = float(text.replace(mark, "." if mark == decimal else ""))
        if not mark == decimal == self._usual_mark == ".":
            self.note(mark, f"the {field} {quote(text)} is read as {number:g}{why}")
        return number

    def time(self, cell: object, by_points: bool = False) -> str:
        """As `dates.read_time`. With `by_points`, 10.11.2026 is day-first unless settled."""
        if self._order:
            return dates.read_time(cell, self._order)
        try:
            return dates.read_time(cell)
        except Ambiguous as error:
            if not self._note:
                raise
            text = str(cell).strip()
            try:
                order = self._orders.settle(text)
            except Ambiguous as mixed:
                raise Ambiguous(f"{mixed}, with the year first") from None
            usual = dates.DAY_FIRST if by_points and _POINTED.match(text) else None
            if not (order or usual):
                raise Ambiguous(str(error).replace(": write", f": {_OPTION}")) from None
        why = f"its column has {quote(self._orders.examples[order])}" if order else "it has points"
        self.note("order", f"{quote(text)} is read as {order or usual}, since {why} (see --dates)")
        return dates.read_time(cell, order or usual)

"""Items' attributes in a file: reading their cells, and noticing what the rules cannot use."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping

from classfair.errors import suggest
from classfair.files.layouts import ATTRIBUTE
from classfair.files.tables import cells, dates
from classfair.files.tables.notation import Notation
from classfair.files.tables.values import Columns, Unconvertible
from classfair.schemas.attributes import (
    MOST_DEGREES,
    TIME_EXAMPLE,
    Attributes,
    Value,
    as_degrees,
    as_minute,
    as_number,
    as_texts,
    digits,
)
from classfair.schemas.base import printable, quote
from classfair.schemas.numbers import Ambiguous
from classfair.schemas.rules import Rule

_NAMES_KEPT = 500
_CASES_KEPT = 20
_JOINS = r"[|,;/&+\n]| and "


class Needs:
    """What a roster's rules ask of each attribute."""

    def __init__(self, rules: Iterable[Rule] = (), others: Iterable[str] = ()) -> None:
        """`others` are the attributes that something other than a rule reads."""
        self.headers: defaultdict[str, dict[str, str]] = defaultdict(dict)
        """By attribute: the header of each rule that reads it, by its kind."""
        self.values: defaultdict[str, set[str]] = defaultdict(set)
        for rule in rules:
            for name in rule.needs:
                self.headers[name][rule.kind] = rule.header
            if rule.kind in ("only", "never"):
                self.values[rule.name].update(rule.value)
        for name in others:
            self.headers.setdefault(name, {})
        self._folded = {name: set(map(str.casefold, each)) for name, each in self.values.items()}

    def hides_a_value(self, name: str, text: str, separators: str) -> bool:
        """Whether a part of the text, and not the whole, is a value in some rule."""
        known, parts = self._folded.get(name, ()), re.split(separators, text := text.casefold())
        return text not in known and any(part.strip() in known for part in parts)

    def is_number(self, name: str) -> bool:
        return "min" in self.headers[name] or "max" in self.headers[name]

    def cell(
        self,
        name: str,
        cell: object,
        unit: str | None,
        columns: Columns | None = None,
        row: Mapping[str, object] | None = None,
    ) -> object:
        """A cell that is not blank, as the attribute's value. In a file, it has a `row`."""
        columns, field = columns or Columns(), ATTRIBUTE + name
        if name in MOST_DEGREES and not self.headers.get(name):  # Only the choice reads it.
            return cells.degrees(cell, name)
        if name == "time" and isinstance(cell, cells.Unreadable) and cell.is_date:
            return cell.shown
        if not isinstance(value := cells.json_array(cells.usable(cell)), str):
            return value
        if "|" in (text := value.strip()):
            return text.split("|")
        if self.hides_a_value(name, text, r"[,;\n]"):
            raise ValueError(
                f"is {quote(text)} one value or several? Separate values with |, "
                "or end a single one with |"
            )
        if "open" in self.headers[name] and as_minute(text) is None:
            return _as_time(text, columns[field])
        if "within" in self.headers[name]:
            return text.replace("\N{MINUS SIGN}", "-")
        if self.is_number(name):
            is_size = row is not None and name == "size"
            try:
                number = columns.amount(field, cell, unit, row if is_size else None, what="value")
            except ValueError as error:
                if isinstance(error, Ambiguous) or (is_size and isinstance(error, Unconvertible)):
                    raise
                return text
            if as_number(text) != number and math.isfinite(number):
                return digits(number)
        return text


class Remarks:
    """Ways in which items miss a rule that look more like a slip than like a choice."""

    def __init__(self, needs: Needs) -> None:
        self.lacking = Counter[str]()
        """By attribute that a rule needs: how many items lack it."""
        self._needs = needs
        self._items = 0
        self._other_names: set[str] = set()
        self._unreadable = Counter[tuple[str, str]]()
        self._first_unreadable: dict[tuple[str, str], tuple[int, str]] = {}
        self._joined: dict[str, tuple[int, str]] = {}
        self._spellings: dict[tuple[str, str], str] = {}
        self._cases: dict[tuple[str, str, str], str] = {}
        for name, values in needs.values.items():
            for value in sorted(values):
                first = self._spellings.setdefault((name, value.casefold()), value)
                self._compare(name, value, first, "in another")

    def observe(self, attributes: Attributes, line: int) -> None:
        self._items += 1
        if len(self._other_names) < _NAMES_KEPT:
            self._other_names.update(attributes)
        for name, headers in self._needs.headers.items():
            if not (texts := as_texts(value := attributes.get(name))):
                self.lacking[name] += 1
                continue
            known = self._needs.values.get(name)
            for text in set(texts) - known if known else ():
                if spelling := self._spellings.get((name, text.casefold())):
                    self._compare(name, text, spelling, f"on line {line}")
                elif name not in self._joined and self._needs.hides_a_value(name, text, _JOINS):
                    self._joined[name] = line, text
            for kind in headers:
                if form := form_missed(kind, name, value):
                    self._unreadable[name, form] += 1
                    self._first_unreadable.setdefault((name, form), (line, "|".join(texts)))
                    break

    def sentences(self, columns: Iterable[str] = ()) -> Iterator[str]:
        """`columns` are the file's unused ones."""
        others = [*(self._other_names - self._needs.headers.keys()), *columns]
        for name, count in self.lacking.items():
            if count == self._items:
                headers = " and ".join(map(printable, self._needs.headers[name].values()))
                near = suggest(name, others)
                yield f"no item has the attribute {quote(name)}{near}, which is read by {headers}"
        for (name, form), count in self._unreadable.items():
            line, text = self._first_unreadable[name, form]
            more = f", as do {count - 1:,} more" * (count > 1)
            yield (
                f"the {printable(name)} {quote(text)} on line {line} is not {form}, and so fails "
                f"the rules that need one{more}"
            )
        for name, (line, text) in self._joined.items():
            yield (
                f"the {printable(name)} {quote(text)} on line {line} counts as one value, and a "
                "rule names a part of it: several are a list in JSON, and separated by | in a table"
            )
        for (name, text, spelling), where in self._cases.items():
            yield (
                f"the {printable(name)} {quote(spelling)} in a rule and {quote(text)} {where} "
                "differ only in case, and count as two values"
            )

    def _compare(self, name: str, text: str, spelling: str, where: str) -> None:
        if text != spelling and len(self._cases) < _CASES_KEPT:
            self._cases.setdefault((name, text, spelling), where)


def _as_time(text: str, notation: Notation) -> str:
    """As ISO 8601 or, if it is no date with a time, as it stands."""
    spelled = re.sub(r",\s*(?=\d{4}\b)", " ", text)
    try:
        read = notation.time(spelled, by_points=True)
    except Ambiguous:
        if dates.has_clock(spelled):
            raise
        return text
    except ValueError:
        return text
    return read if dates.has_clock(spelled) else text


def form_missed(kind: str, name: str, value: Value | None) -> str | None:
    if kind in ("min", "max") and as_number(value) is None:
        return "a number"
    if kind == "within" and as_degrees(name, value) is None:
        return "degrees, such as 51.5"
    if kind == "open" and as_minute(value) is None:
        return f"a date with a time, such as {TIME_EXAMPLE}"
    return None

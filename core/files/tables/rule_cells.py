"""An agent's rules, as the columns of an agents file or as `--rule`."""

import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

from classfair.files.tables import cells
from classfair.files.tables.values import Columns, Unconvertible
from classfair.schemas.attributes import MOST_DEGREES
from classfair.schemas.base import printable, quote
from classfair.schemas.numbers import Ambiguous
from classfair.schemas.rules import (
    FORMS,
    KINDS,
    SOLE_NAMES,
    clean_km,
    clean_number,
    clean_values,
)
from classfair.schemas.typed_hours.reading import read_hours

_EXAMPLES = {
    "only": "only:country",
    "never": "never:topics",
    "min": "min:width",
    "max": "max:width",
    "within": "within:km",
    "open": "open:hours",
}
_NEVER_PLAIN = ("only", "never", "within")
"""Whereas a key "min", "max" or "open" with a plain value may be a file's own, and is ignored."""


def rule_header(header: str) -> str | None:
    """In its one spelling, or None if it has no rule's prefix."""
    prefix, colon, name = header.partition(":")
    if not colon or (kind := prefix.strip().lower()) not in KINDS:
        return None
    name = unicodedata.normalize("NFC", name.strip())
    return f"{kind}:{name.lower() if kind in SOLE_NAMES else name}"


def check_header(header: str) -> None:
    """Raises `ValueError` if what `rule_header` gave names no rule."""
    kind, _, name = header.partition(":")
    if not name or name != SOLE_NAMES.get(kind, name):
        raise ValueError(f"{quote(header)} is no rule: write it as {quote(_EXAMPLES[kind])}")


def flattened(agent: dict[str, Any]) -> dict[str, Any]:
    """A JSON agent, with its nested rules under their headers."""
    for kind in _NEVER_PLAIN:
        if not isinstance(agent.get(kind), dict | None):
            raise ValueError(f"{kind}: write it as {FORMS[kind]}")
    nested = {kind: agent[kind] for kind in KINDS if isinstance(agent.get(kind), dict)}
    if not nested:
        return agent
    rules = {f"{kind}:{name}": v for kind, stated in nested.items() for name, v in stated.items()}
    return {key: value for key, value in agent.items() if key not in nested} | rules


def rule_fields(
    row: Mapping[str, object],
    unit: str | None = None,
    columns: Columns | None = None,
    beside: Mapping[str, object] | None = None,
) -> dict[str, Any]:
    """The data of `Rules`, from cells by their header. A blank one gives an empty value.

    In a file, `beside` has all the fields of the row.
    """
    amount = (columns or Columns()).amount

    def number(cell: object, unit: str | None) -> float:
        of_row = {} if kind == "within" else beside if name == "size" else None
        try:
            return amount(header, cell, unit, of_row, what="value")
        except (Ambiguous, Unconvertible):
            raise
        except ValueError:
            of_unit = f" of {printable(unit)}" if unit else ""
            raise ValueError(
                f"{quote(str(cell))} is not a number{of_unit}: write one, such as 12 or 2.5"
            ) from None

    readers: dict[str, Callable[[Any], object]] = {
        "only": _values,
        "never": _values,
        "min": lambda cell: clean_number(number(cell, unit)),
        "max": lambda cell: clean_number(number(cell, unit)),
        "within": lambda cell: clean_km(number(cell, "km")),
        "open": lambda cell: read_hours(cells.usable(cell)).hours,
    }
    fields: dict[str, Any] = {}
    for header, cell in row.items():
        kind, colon, name = header.partition(":")
        try:
            if colon:
                fields.setdefault(kind, {})[name] = (
                    None if cells.blank(cell) else readers[kind](cell)
                )
            elif header in MOST_DEGREES and not cells.blank(cell):
                fields[header] = cells.degrees(cell, header)
        except ValueError as error:
            raise ValueError(f"{printable(header)}: {error}") from None
    return fields


def _values(cell: object) -> list[str]:
    return clean_values(cells.json_array(cells.usable(cell)))

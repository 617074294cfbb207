"""Rows of a pandas or Polars table, as plain data. Neither library is imported."""

from collections.abc import Iterable, Mapping
from datetime import date, time
from typing import Any, TypeVar

from classfair.schemas.rules import KINDS

T = TypeVar("T")

_LISTS = ("likes", "tags", "wants", "except", "except_classes")
_IDS = ("agent", "class", "item")
_RENAMED = {"class_": "class", "except_": "except"}


def rows_of(things: Iterable[T]) -> Iterable[T]:
    """A whole table as its rows. Anything else is itself."""
    table: Any = things
    if type(table).__name__ == "LazyFrame":
        table = table.collect()
    if hasattr(table, "iter_rows"):
        return list(table.to_dicts())
    return list(table.to_dict("records")) if hasattr(table, "iterrows") else things


def plain_row(row: object) -> object:
    """A row with Python's own values, and read as a file's is. What is no row is itself."""
    given: Any = row
    if hasattr(given, "_asdict"):
        given = {name: cell for name, cell in given._asdict().items() if name != "Index"}
        numbered = [name for name in given if name.startswith("_")]
        if len(numbered) == 1 and "agent" in given and "item" not in given:
            given["class"] = given.pop(numbered[0])  # No field of a tuple can have that name.
    elif hasattr(given, "iloc") and given.ndim == 1:
        given = given.to_dict()
    if not isinstance(given, Mapping):
        return row
    fields: dict[Any, Any] = {}
    for header, cell in given.items():
        name, value = _RENAMED.get(header, header), _plain(cell)
        kind, colon, rule = str(name).partition(":")
        if name in _LISTS:
            fields[name] = _listed(value)
        elif name == "size":
            fields[name] = cell if value is None else value
        elif value is None and name not in (*_IDS, "share", "shares"):
            continue
        elif name == "end" and isinstance(cell, date):  # Its type says whether it is a day.
            fields[name] = cell
        elif colon and kind in KINDS:
            fields.setdefault(kind, {})[rule] = value
        else:
            fields[name] = _whole(value) if name in (*_IDS, "page") else value
    for name in ("except", "except_classes"):
        if not fields.get(name, True):
            del fields[name]
    return fields


def _plain(value: Any, depth: int = 20) -> Any:
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if type(value).__name__ == "datetime64":  # As a list, one in nanoseconds would be a number.
        value = value.astype("datetime64[us]") if value.dtype == "datetime64[ns]" else value
    if hasattr(value, "tolist") or hasattr(value, "to_list"):
        value = value.tolist() if hasattr(value, "tolist") else value.to_list()
    if isinstance(value, float) and value != value:
        return None
    if isinstance(value, date | time):
        return value.isoformat()
    if depth and isinstance(value, list):
        return [_plain(each, depth - 1) for each in value]
    if depth and isinstance(value, dict):
        return {key: _plain(each, depth - 1) for key, each in value.items()}
    return value


def _listed(value: object) -> object:
    if isinstance(value, str) and ("|" in value or set(value).isdisjoint(",;\n[")):
        return [part for part in value.split("|") if part.strip()]
    if isinstance(value, int | float):
        return [_whole(value)]
    return [] if value is None else value


def _whole(value: object) -> object:
    """One missing value makes floats of a whole column."""
    is_exact = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if isinstance(value, float) and is_exact else value

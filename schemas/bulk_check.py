"""A trick for speed: checking many items at once, in a fraction of the time of a model for each.

The plain version is the model `Item`. These functions say True only where it would accept every
value unchanged, as it nearly always does. False only means "look closer", and it is
the answer for any field that they do not know.
"""

import unicodedata
from contextlib import suppress
from typing import Any

import msgpack

from classfair.schemas.events import check_json
from classfair.schemas.limits import MAX_ATTRIBUTES, MAX_ID_BYTES, MAX_SIZE
from classfair.schemas.numbers import GRAINS
from classfair.schemas.times import is_instant

_LISTS = frozenset(["likes", "tags", "except", "except_classes"])
# An item with this many ids and this much meta cannot pass the limit on an event's size.
_MOST_IDS = 3900
_MOST_META_BYTES = 10_000
_HUGE = 2**63
_SHAPES = b"|" * 32 + b" " + b"x" * 223  # For each byte: control character, space, or other.


def all_plain(values: list[Any]) -> bool:
    """Whether each value is an `ItemRecord` just as it stands."""
    return False not in which_plain(values)


def which_plain(values: list[Any]) -> list[bool]:
    ids: list[Any] = []
    shaped = [type(value) is dict and _is_shaped(value, ids) for value in values]
    return shaped if all_clean(ids) else [False] * len(values)


def is_plain_decision(value: Any) -> bool:
    """Whether it is a `DecisionRecord` on a new item. The plain version is the model `Decision`."""
    if type(value) is not dict or len(value) != 4 + ("meta" in value) + ("size" in value):
        return False
    if type(value.get("seq")) is not int or type(value.get("period")) is not int:
        return False
    if not _is_text(value.get("item")) or type(shares := value.get("shares")) is not dict:
        return False
    for agent, share in shares.items():
        if not (_is_text(agent) and _is_number(share)):
            return False
    return _is_number(value.get("size", 1))


def all_clean(ids: list[Any]) -> bool:
    """Whether `clean_id` would leave each as it is.

    The ids are joined into one text, whose shape shows an empty, padded or overlong one.
    """
    try:
        text = "\0".join(["", *ids, ""])
        shape = text.encode().translate(_SHAPES)
    except (TypeError, UnicodeEncodeError):
        return False
    if shape.count(b"|") != len(ids) + 1 or b"||" in shape:
        return False
    if b" " in shape:
        if b"| " in shape or b" |" in shape:
            return False
        shape = shape.replace(b" ", b"x")
    if b"x" * (MAX_ID_BYTES + 1) in shape:
        return False
    # Printable text has no white space but the space itself.
    return text.isascii() or (
        text.replace("\0", "").isprintable() and unicodedata.is_normalized("NFC", text)
    )


def _is_shaped(item: dict[str, Any], ids: list[Any]) -> bool:
    """Whether it is plain if its ids are, which this adds to `ids`."""
    if "item" not in item or not ("likes" in item or "tags" in item or "attributes" in item):
        return False
    before = len(ids)
    for field, value in item.items():
        if field in _LISTS and type(value) is list:
            ids.extend(value)
        elif field in ("item", "attempt", "by", "page"):
            ids.append(value)
        elif field == "given":
            if not _is_given_whole(value, item.get("size", 1), ids):
                return False
        elif not _is_plain_field(field, value, ids):
            return False
    return len(ids) - before <= _MOST_IDS


def _is_plain_field(field: object, value: Any, ids: list[Any]) -> bool:
    if field == "attributes":
        return type(value) is dict and _are_plain_attributes(value, ids)
    if field == "size":
        return _is_number(value) and 0 < value <= MAX_SIZE and _is_in_grains(value)
    if field == "at":
        return is_instant(value)
    return field == "meta" and _is_plain_meta(value)


def _is_given_whole(given: Any, size: object, ids: list[Any]) -> bool:
    """Whether it all went to one agent, or none of it to any."""
    if type(given) is not dict or len(given) > 1:
        return False
    ids.extend(given)
    for amount in given.values():
        return _is_number(amount) and amount == size
    return True


def _are_plain_attributes(attributes: dict[str, Any], ids: list[Any]) -> bool:
    """Their texts count as ids, since a clean id is a clean text too."""
    for name, value in attributes.items():
        ids.append(name)
        if type(value) is str:
            ids.append(value)
        elif type(value) is list:
            ids.extend(value)
        elif not _is_number(value):
            return False
    return len(attributes) <= MAX_ATTRIBUTES


def _is_text(value: object) -> bool:
    return type(value) is str and (value.isascii() or value.isprintable())


def _is_number(value: Any) -> bool:
    return (type(value) is int or type(value) is float) and -_HUGE < value < _HUGE


def _is_in_grains(size: float) -> bool:
    return round(size * GRAINS) / GRAINS == size


def _is_plain_meta(meta: object) -> bool:
    with suppress(ValueError, TypeError, OverflowError):
        if meta is not None and len(msgpack.packb(meta)) <= _MOST_META_BYTES:
            check_json(meta)
            return True
    return False

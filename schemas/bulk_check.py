"""A trick for speed: checking many items at once, in a fraction of the time of a model for each.

The plain version is the model `Item`. These functions say True only where it would accept every
value unchanged, as it nearly always does. False only means "look closer".
"""

import unicodedata
from contextlib import suppress
from functools import reduce
from itertools import chain
from operator import iadd
from typing import Any

import msgpack

from classfair.schemas.events import check_json
from classfair.schemas.limits import MAX_ATTRIBUTES, MAX_EVENT_BYTES, MAX_ID_BYTES, MAX_SIZE

_FIELDS = {"item", "likes", "tags", "meta", "size", "attempt", "attributes", "except"}
_LISTS = {"likes", "tags"}
_CANDIDATES = {*_LISTS, "attributes"}
_FOR_RULES = {"attributes", "except"}
# Two lists of this many ids and this much meta cannot pass the limit on an event's size.
_MOST_IDS = 2000
_MOST_META_BYTES = 10_000
_SHAPES = b"|" * 32 + b" " + b"x" * 223  # For each byte: control character, space, or other.


def all_plain(values: list[Any]) -> bool:
    """Whether each value is an `ItemRecord` just as it stands."""
    if set(map(type, values)) != {dict} or min(map(len, values)) < 2:
        return False
    fields = set(chain.from_iterable(values))
    if not fields <= _FIELDS:
        return False
    if "meta" in fields and not all(_plain_meta(value) for value in values if "meta" in value):
        return False
    ids = [value.get("item") for value in values]
    if not fields <= {"item", *_LISTS}:
        if any(map(_CANDIDATES.isdisjoint, values)):
            return False
        if not all(_plain_size(value["size"]) for value in values if "size" in value):
            return False
        ids += [value["attempt"] for value in values if "attempt" in value]
        if not fields.isdisjoint(_FOR_RULES) and not _plain_for_rules(values, ids):
            return False
    for field in fields & {*_LISTS, "except"}:
        lists = [value[field] for value in values if field in value]
        if set(map(type, lists)) != {list} or max(map(len, lists)) > _MOST_IDS:
            return False
        reduce(iadd, lists, ids)
    return all_clean(ids)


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


def _plain_for_rules(items: list[dict[str, Any]], ids: list[Any]) -> bool:
    """Adds the texts of their attributes to `ids`, since a clean id is a clean text too."""
    groups = [item["attributes"] for item in items if "attributes" in item]
    if not set(map(type, groups)) <= {dict} or max(map(len, groups), default=0) > MAX_ATTRIBUTES:
        return False
    ids += set().union(*groups)
    for value in chain.from_iterable(map(dict.values, groups)):
        if (kind := type(value)) is str:
            ids.append(value)
        elif kind is list and len(value) <= _MOST_IDS:
            ids += value
        elif kind not in (int, float) or not abs(value) < 2**63:
            return False
    with suppress(ValueError, TypeError, OverflowError):
        return max(map(len, map(msgpack.Packer().pack, items))) <= MAX_EVENT_BYTES
    return False


def _plain_meta(item: dict[str, Any]) -> bool:
    with suppress(ValueError, TypeError, OverflowError):
        if item["meta"] is not None and len(msgpack.packb(item["meta"])) <= _MOST_META_BYTES:
            check_json(item["meta"])
            return True
    return False


def _plain_size(size: Any) -> bool:
    return type(size) in (int, float) and 0 < size <= MAX_SIZE and round(size, 3) == size

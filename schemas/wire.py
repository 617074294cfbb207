"""From the bytes of a stream entry to checked events. Bad input comes out as `Malformed`."""

import json
from contextlib import suppress
from typing import Any

import jiter
import msgpack
from pydantic import ValidationError

from classfair.schemas.arrival import as_arrival
from classfair.schemas.base import describe, quote
from classfair.schemas.bulk_check import which_plain
from classfair.schemas.events import (
    EVENT_MODELS,
    TOO_LARGE,
    Change,
    Clock,
    Close,
    Event,
    Item,
    Malformed,
    Return,
    check_size,
)
from classfair.schemas.limits import MAX_DEPTH, MAX_ENTRY_BYTES, MAX_ENTRY_EVENTS, MAX_EVENT_BYTES
from classfair.schemas.quick_pack import pack
from classfair.schemas.rules import AS_SENT
from classfair.schemas.times import is_instant

_UNPACK_ERRORS = (ValueError, TypeError, OverflowError, msgpack.UnpackException)
_NO_OFFSET = (
    "at: in a stream, give a time with its offset, as in 2026-11-30T14:30:00Z or "
    '2026-11-30T15:30:00+01:00, or leave "at" out'
)
_TRUSTED_BYTES = 4096  # msgpack believes a length up to the size of its input: harmless when small.


def parse_events(values: list[Any]) -> list[Event]:
    plain = which_plain(values)
    return [as_arrival(v) if plain[n] else parse_event(v) for n, v in enumerate(values)]


def parse_event(value: Any, local_times: bool = False) -> Event:
    """Only with `local_times` may an item's time lack an offset, for its sender to add one."""
    if isinstance(value, Item):
        return value.arrival()
    if isinstance(value, Malformed | Return | Clock):
        return value
    try:
        event = _model_for(value).model_validate(value, context=AS_SENT)
        if isinstance(event, Item):
            if "at" in value and not (local_times or is_instant(event.at)):
                raise ValueError(_NO_OFFSET)
            return event.arrival()
        check_size(event.to_dict())
        return event
    except ValidationError as error:
        return Malformed.of(_as_bytes(value), describe(error))
    except ValueError as error:
        return Malformed.of(_as_bytes(value), str(error))


def split_msgpack(payload: bytes, unique_keys: bool = False) -> list[Any]:
    """The values in an entry's `e` field, for `parse_events`."""
    if len(payload) > MAX_ENTRY_BYTES:
        return [_too_large(payload)]
    try:
        return _values(_unpack_event(payload, unique_keys), payload)
    except ValueError as error:
        return _one_by_one(payload, unique_keys) or [Malformed.of(payload, str(error))]


def pick_msgpack(payload: bytes, places: list[int]) -> list[Any]:
    """Plainly `split_msgpack` at these rising places, or [] unless the payload is a sound array."""
    unpacker, values, place = _unpacker(payload), [], 0
    try:
        unpacker.read_array_header()
        for wanted in places:
            for _ in range(wanted - place):
                unpacker.skip()
            values.append(unpacker.unpack())
            place = wanted + 1
    except _UNPACK_ERRORS:
        return []
    return values


def split_json(payload: bytes) -> list[Any]:
    """The values in an entry's `json` field, for `parse_events`."""
    if len(payload) > MAX_ENTRY_BYTES:
        return [_too_large(payload)]
    try:
        return _values(load_json(payload), payload)
    except ValueError as error:
        return [Malformed.of(payload, str(error))]


def unpack(payload: bytes) -> Any:
    """Read MessagePack from outside. Raises only `ValueError`."""
    try:
        if len(payload) > _TRUSTED_BYTES:
            _unpacker(payload).skip()  # Allocates nothing, so a false length fails here, cheaply.
        return msgpack.unpackb(payload)
    except _UNPACK_ERRORS as error:
        raise ValueError(f"not valid MessagePack ({str(error) or type(error).__name__})") from None


def load_json(text: str | bytes) -> Any:
    """Read JSON from outside. Raises only `ValueError`."""
    try:
        data = text.encode() if isinstance(text, str) else text
        return jiter.from_json(data, cache_mode="keys", catch_duplicate_keys=True)
    except ValueError:
        return load_json_plainly(text)


def load_json_plainly(text: str | bytes) -> Any:
    """Slower. It takes a few things more, such as a byte-order mark, and words the refusals."""
    try:
        if isinstance(text, bytes):
            text = text.decode("utf-8-sig")
        return JSON_DECODER.decode(text)
    except RecursionError:
        raise ValueError(f"nested too deep: the limit is {MAX_DEPTH}") from None
    except json.JSONDecodeError as error:
        raise ValueError(f"not valid JSON ({error.msg} at character {error.pos + 1})") from None
    except UnicodeDecodeError:
        raise ValueError("not valid JSON (it is not UTF-8)") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                raise ValueError(f"the key {quote(str(key))} stands twice in one object")
            seen.add(key)
    return mapping


JSON_DECODER = json.JSONDecoder(object_pairs_hook=_without_repeats)


def _values(value: object, payload: bytes) -> list[Any]:
    values = value if isinstance(value, list) else [value]
    if not 0 < len(values) <= MAX_ENTRY_EVENTS:
        return [_miscounted(payload, len(values))]
    return values


def _unpack_event(data: bytes, unique_keys: bool) -> Any:
    if len(data) > MAX_EVENT_BYTES:
        raise ValueError(f"{TOO_LARGE}, and this one takes {len(data):,} bytes")
    value = unpack(data)
    # What is packed to the same bytes again has lost no key. That is the quicker test.
    if unique_keys and not _packs_to(value, data):
        msgpack.unpackb(data, object_pairs_hook=_without_repeats)
    return value


def _packs_to(value: object, data: bytes) -> bool:
    try:
        return bool(pack(value) == data)
    except _UNPACK_ERRORS:
        return False


def _one_by_one(payload: bytes, unique_keys: bool) -> list[Any]:
    """Read an array element by element, so that one bad or huge one does not cost the others."""
    unpacker = _unpacker(payload)
    try:
        count = unpacker.read_array_header()
        if count > MAX_ENTRY_EVENTS:
            return [_miscounted(payload, count)]
        ends = [unpacker.tell()]
        for _ in range(count):
            unpacker.skip()
            ends.append(unpacker.tell())
    except _UNPACK_ERRORS:
        return []
    if ends[-1] != len(payload):
        return []
    events = []
    for element in map(payload.__getitem__, map(slice, ends, ends[1:])):
        try:
            events.append(_unpack_event(element, unique_keys))
        except ValueError as error:
            events.append(Malformed.of(element, str(error)))
    return events


def _unpacker(payload: bytes) -> msgpack.Unpacker:
    unpacker = msgpack.Unpacker(max_buffer_size=len(payload) + 1)
    unpacker.feed(payload)
    return unpacker


def _model_for(value: object) -> type[Item | Return | Change | Close | Malformed]:
    if not isinstance(value, dict):
        raise ValueError(f"an event must be an object, not {type(value).__name__}")
    kind = value.get("type", "item")
    if kind == "upgrade":
        raise ValueError('type: only "classfair upgrade" can add an upgrade to the events')
    if not isinstance(kind, str) or kind not in EVENT_MODELS:
        known = ", ".join(name for name in EVENT_MODELS if name != "malformed")
        raise ValueError(f"type: an event is one of {known}")
    return EVENT_MODELS[kind]


def _miscounted(payload: bytes, count: int) -> Malformed:
    return Malformed.of(payload, f"an entry holds 1 to {MAX_ENTRY_EVENTS:,} events, not {count:,}")


def _too_large(payload: bytes) -> Malformed:
    return Malformed.of(payload, f"an entry may take 8 MiB, and this takes {len(payload):,} bytes")


def _as_bytes(value: object) -> bytes:
    with suppress(TypeError, ValueError, RecursionError):
        return json.dumps(value, ensure_ascii=False).encode(errors="backslashreplace")
    with suppress(TypeError, ValueError, OverflowError):
        return msgpack.packb(value)
    return b""

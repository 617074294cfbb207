"""JSON Lines, or JSON: an array of objects, bare or as the only value of an object."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate, islice

from classfair.files.formats.document import Document, Record
from classfair.files.formats.source import MAX_LINE, Source
from classfair.files.layouts import AGENTS, ITEMS, Layout
from classfair.files.options import ReadOptions
from classfair.files.requested import JSON_KEYS, PLACE, how_to_request
from classfair.files.tables.columns import assign, locate
from classfair.files.tables.rule_cells import flattened
from classfair.schemas.base import quote
from classfair.schemas.events import RETURN_TYPES
from classfair.schemas.rules import FORMS
from classfair.schemas.wire import JSON_DECODER, load_json

_SPACE = re.compile(r"[\s\ufeff]*")
_LATER_TYPES = ("correct", "retry")
_CHUNK = 2**18
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"{}'))
_DEPTH_STEP = {ord("{"): 1, ord("}"): -1}


def looks_like_json(source: Source) -> bool:
    if source.suffix in (".json", ".jsonl", ".ndjson") or not source.size:
        return True
    return bool(re.match(r'[\s\ufeff]*(\{\s*"|\[\s*[\[\]{])', source.text().read(4096)))


def count_objects(source: Source, wrapped: bool) -> int:
    """A trick for speed: the records of a JSON array, told by its braces and not by parsing it."""
    text, depth, count, in_string = source.text(), -wrapped, -wrapped, b""
    while chunk := text.read(2**22):
        while chunk.endswith("\\") and (more := text.read(1)):
            chunk += more
        data = chunk.encode().replace(b"\\\\", b"").replace(b'\\"', b"")
        # Two quotes in a row change nothing about which braces stand in a string.
        parts = (in_string + data.translate(None, _NOT_STRUCTURE)).replace(b'""', b"").split(b'"')
        in_string = b'"' * (len(parts) % 2 == 0)
        depths = list(accumulate(map(_DEPTH_STEP.__getitem__, b"".join(parts[::2])), initial=depth))
        count, depth = count + depths[1:].count(0), depths[-1]
    return count


class JsonDocument(Document):
    def __init__(self, source: Source, layout: Layout, options: ReadOptions) -> None:
        self.findings = source.findings
        self._source = source
        # An item's attributes are nested here, where a table has a column for each.
        more = ("attributes", *JSON_KEYS * options.all_keys) if layout.name == ITEMS.name else ()
        more = tuple(name for name in more if name not in layout.optional)
        self._layout = replace(layout, other=layout.other + more, attributes=())
        self._options = options
        self._keys = lru_cache(maxsize=64)(self._assign)
        start = source.text().read(4096)
        self._opening = re.match(rf'[\s\ufeff]*(\{{\s*"{layout.name}"\s*:\s*)?\[', start)
        self._by_line = not self._opening and not re.match(r"[\s\ufeff]*\{\s*\n", start)
        self.findings.form += "JSON Lines" if self._by_line else "JSON"

    def records(self) -> Iterator[Record]:
        for line, text, value in self._values():
            try:
                yield Record(line, self._fields(load_json(text) if value is None else value), text)
            except ValueError as error:
                yield Record(line, {}, text, str(error))

    def cells_of(self, record: Record) -> list[tuple[str, object]]:
        return list(load_json(record.raw).items())

    def unused_cells(self, record: Record) -> list[tuple[str, object]]:
        value = load_json(record.raw)
        if self._is_return(value) or (used := self._keys(tuple(value))) is None:
            return []
        read = [key for name, key in used.items() if name not in self._layout.headers]
        return [(key, cell) for key, cell in value.items() if key not in read]

    def longer_than(self, records: int) -> bool:
        if self._source.size < 20 * records:
            return False
        if self._by_line:
            return any(islice(self._values(), records, None))
        return count_objects(self._source, bool(self._opening and self._opening[1])) > records

    def _values(self) -> Iterator[tuple[int, str, object]]:
        """Each value's line, its text, and the value itself if finding its end parsed it."""
        if not self._by_line:
            return _Scanner(self._source, self._opening).values()
        numbered = enumerate(self._source.lines(), 1)
        return ((number, line, None) for number, line in numbered if line.strip())

    def _fields(self, value: object) -> dict[str, object]:
        if not isinstance(value, dict):
            raise ValueError(f"expected an object, not {type(value).__name__}")
        if self._layout.name == ITEMS.name and self._is_return(value):
            return value
        if self._layout.name == AGENTS.name:
            value = flattened(value)
        if (used := self._keys(tuple(value))) is None:
            return value
        fields = {name: value[key] for name, key in used.items()}
        has_type = "type" in value and value["type"] not in _LATER_TYPES
        return fields | {"type": value["type"]} if has_type else fields

    def _is_return(self, value: dict[str, object]) -> bool:
        """The first releases read an item of the "type" correct or retry, and ignored that key."""
        if (kind := value.get("type")) not in _LATER_TYPES:
            return kind in RETURN_TYPES
        telling = ("likes", "tags") if "id" in value else ("likes", "tags", "agent", "attributes")
        found = locate(tuple(value), self._layout, self._options)
        is_correction = kind == "correct" and "size" in value
        return not any(name in found for name in telling[: 2 if is_correction else None])

    def _assign(self, keys: tuple[str, ...]) -> dict[str, str] | None:
        """The key of each field, or None if each key is a field's own name."""
        columns = assign(keys, self._layout, self._options, sparse=True)
        used = {name: keys[place] for name, place in columns.items()}
        for key in keys[:50]:
            if key not in used.values():
                self.findings.notice(f"the key {quote(key)} is ignored{self._hint(key)}")
        return None if used == {key: key for key in keys} else used

    def _hint(self, key: str) -> str:
        kind = self._layout.name
        if kind == AGENTS.name and key in FORMS:
            return f": as a rule, write it as {FORMS[key]}"
        if kind == ITEMS.name and key in PLACE:
            return ': an item has its place in "attributes"'
        return "" if key in self._options.columns else how_to_request(key, kind)


class _Scanner:
    """Takes one value at a time from JSON of any length."""

    def __init__(self, source: Source, opening: re.Match[str] | None) -> None:
        self._findings = source.findings
        self._text = source.text()
        self._opening = opening
        self._buffer, self._at, self._line = self._text.read(_CHUNK), 0, 1

    def values(self) -> Iterator[tuple[int, str, object]]:
        if not self._opening:
            while self._peek():
                yield self._value()
            return
        self._advance(self._opening.end())
        while self._peek() != "]":
            yield self._value()
            if self._peek() != "]":
                self._expect(",")
        for closing in "]}" if self._opening[1] else "]":
            self._expect(closing)
        if self._peek():
            raise self._findings.fatal(self._line, "not valid JSON (there is more after its end)")

    def _value(self) -> tuple[int, str, object]:
        self._peek()
        while True:
            try:
                value, end = JSON_DECODER.raw_decode(self._buffer, self._at)
                break
            except json.JSONDecodeError as error:
                if len(self._buffer) - self._at >= MAX_LINE:
                    reason = f"{error.msg}, or an event of far more than 1 MiB"
                elif self._refill():
                    continue
                else:
                    reason = error.msg
                line = self._line + self._buffer.count("\n", self._at, error.pos)
                raise self._findings.fatal(line, f"not valid JSON ({reason})") from None
            except RecursionError:
                raise self._findings.fatal(self._line, "nested too deep") from None
            except ValueError as error:
                raise self._findings.fatal(self._line, str(error)) from None
        line, text = self._line, self._buffer[self._at : end]
        self._advance(end)
        return line, text, value

    def _expect(self, char: str) -> None:
        if self._peek() != char:
            raise self._findings.fatal(self._line, f"not valid JSON (expected {quote(char)})")
        self._at += 1

    def _peek(self) -> str:
        while True:
            space = _SPACE.match(self._buffer, self._at)
            self._advance(space.end() if space else self._at)
            if self._at < len(self._buffer) or not self._refill():
                return self._buffer[self._at : self._at + 1]

    def _advance(self, to: int) -> None:
        self._line += self._buffer.count("\n", self._at, to)
        self._at = to

    def _refill(self) -> bool:
        more = self._text.read(max(_CHUNK, len(self._buffer) - self._at))
        if more:
            self._buffer, self._at = self._buffer[self._at :] + more, 0
        return bool(more)

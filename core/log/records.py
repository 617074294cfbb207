"""Cutting a log into records, each of a size that a market could have written.

A log may expand without limit, since items can repeat their meta. What keeps a compressed bomb out
is that it is read as a stream, and refused at the first thing that is no part of a log.
"""

import json
import re
from collections.abc import Iterator
from itertools import count, islice
from typing import Any

import msgpack

from classfair.errors import InputError
from classfair.files.formats.source import Source
from classfair.schemas.limits import MAX_EVENT_BYTES, MAX_ID_BYTES, MAX_LIKES, MAX_RULES_BYTES
from classfair.schemas.wire import load_json, unpack

NOT_A_LOG = 'it is not a log that "classfair export" wrote'

_TOO_LARGE = "the record is too large for a log of this market"
_HEADER_BYTES = 8 * 2**20
# The longest but for shares: an agent with the most tags and rules, in JSON of six bytes for one.
_RECORD_BYTES = MAX_LIKES * (6 * MAX_ID_BYTES + 4) + 6 * MAX_RULES_BYTES + 2**16
_SHARE_BYTES = 32
_PLACES_PER_AGENT = 16  # An earlier item says of each what it holds, accepted and was offered.
_RECORD_VALUES = MAX_EVENT_BYTES + 100  # Each value of an event takes a byte at least.
_MAX_BLANK_LINES = 1000

_JSON_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[,\[{]')
_MSGPACK_ARRAYS = frozenset([*range(0x90, 0xA0), 0xDC, 0xDD])
_MSGPACK_MAPS = frozenset([*range(0x80, 0x90), 0xDE, 0xDF])


class Records:
    """A log's records, each with its line. The room for one grows with the market's roster."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._most_bytes, self._most_values = _HEADER_BYTES, _RECORD_VALUES
        self._past_header = False
        packed = source.head and source.head[0] in range(0x80, 0x90)
        self._records = self._from_msgpack() if packed else self._from_json()

    def __iter__(self) -> Iterator[tuple[int, Any]]:
        return self._records

    def header_was_read(self) -> None:
        self._most_bytes, self._past_header = _RECORD_BYTES, True

    def make_room_for(self, agent: str) -> None:
        """A tag can give every agent a share of one item."""
        self._most_bytes += _PLACES_PER_AGENT * (len(json.dumps(agent)) + _SHARE_BYTES)
        self._most_values += 2 * _PLACES_PER_AGENT

    def _from_json(self) -> Iterator[tuple[int, Any]]:
        source, blank = self._source, 0
        read_line = source.line_reader()
        for number in count(1):
            if not (line := read_line(self._most_bytes)):
                return
            if len(line) >= self._most_bytes or _json_exceeds(line, self._most_values):
                raise self._overrun(number, _TOO_LARGE)
            if not line.startswith("{"):
                line = line.removeprefix("\ufeff")
            blank = blank + 1 if not line or line.isspace() else 0
            if blank > _MAX_BLANK_LINES:
                raise self._overrun(number, f"over {_MAX_BLANK_LINES:,} blank lines in a row")
            try:
                if not blank:
                    yield number, load_json(line)
            except ValueError as error:
                cause = error if line.endswith("\n") else "the log is truncated in this line"
                raise source.findings.fatal(number, str(cause)) from None

    def _from_msgpack(self) -> Iterator[tuple[int, Any]]:
        """Each record is measured before it is built, so that a false length allocates nothing."""
        findings, stream = self._source.findings, self._source.bytes()
        measurer = msgpack.Unpacker(max_buffer_size=2**31 - 1)
        pending, start, number = bytearray(), 0, 1
        while chunk := stream.read(2**18):
            if len(pending) > self._most_bytes:
                raise findings.fatal(number, _TOO_LARGE)
            pending += chunk
            try:
                measurer.feed(chunk)
                while True:
                    measurer.skip()
                    size = measurer.tell() - start
                    data = bytes(pending[:size])
                    del pending[:size]
                    if _msgpack_exceeds(data, self._most_values):
                        raise ValueError(_TOO_LARGE)
                    yield number, unpack(data)
                    start, number = start + size, number + 1
            except msgpack.OutOfData:
                continue
            except (ValueError, msgpack.UnpackException) as error:
                raise findings.fatal(number, str(error) or "not valid MessagePack") from None
        if pending:
            raise findings.fatal(number, "the log is truncated in this record")

    def _overrun(self, line: int, cause: str) -> InputError:
        findings = self._source.findings
        return findings.fatal(line, cause) if self._past_header else findings.fatal(None, NOT_A_LOG)


def _json_exceeds(line: str, values: int) -> bool:
    """Whether it surely has more values. Built, an empty one takes 25 times its text."""
    tokens = 2 * values  # A comma, and the string or bracket that the value begins with.
    if len(line) <= tokens:
        return False
    return next(islice(_JSON_TOKEN.finditer(line), tokens, None), None) is not None


def _msgpack_exceeds(data: bytes, values: int) -> bool:
    if len(data) <= values:
        return False
    walker = msgpack.Unpacker(max_buffer_size=len(data))
    walker.feed(data)
    while values >= 0 and (place := walker.tell()) < len(data):
        if data[place] in _MSGPACK_ARRAYS:
            values -= walker.read_array_header()
        elif data[place] in _MSGPACK_MAPS:
            values -= 2 * walker.read_map_header()
        else:
            walker.skip()
    return values < 0

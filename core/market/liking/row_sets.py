"""Sets of agents as whole numbers with a bit for each row, so that one `&` compares them all."""

import sys
from array import array
from collections.abc import Collection, Hashable, Iterable

from classfair.matching.ledger import Rows, as_rows
from classfair.schemas.compiled import COMPILED

_BITS_A_MEMBER = 4096
_FEW = 8
_REMAINDERS = {2**place % 67: place for place in range(64)}  # No two are the same.
_PLACE_OF = array("i", [_REMAINDERS.get(remainder, 0) for remainder in range(67)])


def bits_of(rows: Collection[int]) -> int:
    if len(rows) <= _FEW:
        return sum([1 << row for row in set(rows)])
    data = bytearray(max(rows) // 8 + 1)
    for row in rows:
        data[row >> 3] |= 1 << (row & 7)
    return int.from_bytes(data, "little")


def rows_in(bits: int) -> Rows:
    """In order."""
    words = (bits.bit_length() + 63) // 64
    data = bits.to_bytes(8 * words, "little")
    if COMPILED and sys.byteorder == "little":
        return _word_by_word(array("Q", data), bits.bit_count())
    import numpy as np  # Not before it is needed, since the client imports this.

    marks = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little").view(bool)
    return as_rows(marks.nonzero()[0].tolist())


def worth_keeping(bits: int, count: int) -> bool:
    """The bits of a very sparse set would far outweigh its rows."""
    return 0 < bits.bit_length() <= count * _BITS_A_MEMBER


def _word_by_word(words: "array[int]", count: int) -> Rows:
    rows, found, place_of = array("i", [0]) * count, 0, _PLACE_OF
    for number in range(len(words)):
        word = words[number]
        while word:
            rest = word & (word - 1)
            rows[found] = 64 * number + place_of[(word ^ rest) % 67]
            found, word = found + 1, rest
    return rows


class RowSets:
    """A set of rows under each key. Its bits are made when first asked for, then kept in step."""

    def __init__(self) -> None:
        self._rows: dict[Hashable, set[int]] = {}
        self._bits: dict[Hashable, int] = {}

    def __bool__(self) -> bool:
        return bool(self._rows)

    def add(self, row: int, keys: Iterable[Hashable]) -> None:
        for key in keys:
            self._rows.setdefault(key, set()).add(row)
            if key in self._bits:
                self._bits[key] |= 1 << row

    def remove(self, row: int, keys: Iterable[Hashable]) -> None:
        for key in set(keys):
            self._rows[key].remove(row)
            if not self._rows[key]:
                del self._rows[key]
                self._bits.pop(key, None)
            elif key in self._bits:
                self._bits[key] ^= 1 << row

    def any_of(self, keys: Iterable[Hashable]) -> int:
        found, bits, rows = 0, self._bits, self._rows
        for key in keys:
            if key in bits:
                found |= bits[key]
            elif key in rows:
                found |= (own := bits_of(rows[key]))
                if worth_keeping(own, len(rows[key])):
                    bits[key] = own
        return found

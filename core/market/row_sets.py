"""Sets of agents as whole numbers with a bit for each row, so that one `&` compares them all."""

from collections.abc import Collection, Hashable, Iterable

import numpy as np
from numpy.typing import NDArray

_BITS_A_MEMBER = 4096  # A sparser set is not kept as bits, which would far outweigh its rows.
_FEW = 8


def bits_of(rows: Collection[int]) -> int:
    if len(rows) <= _FEW:
        return sum(1 << row for row in set(rows))
    data = bytearray(max(rows) // 8 + 1)
    for row in rows:
        data[row >> 3] |= 1 << (row & 7)
    return int.from_bytes(data, "little")


def bits_where(marks: NDArray[np.bool_]) -> int:
    return int.from_bytes(np.packbits(marks, bitorder="little").tobytes(), "little")


def rows_in(bits: int) -> list[int]:
    """In order."""
    data = np.frombuffer(bits.to_bytes((bits.bit_length() + 7) // 8, "little"), np.uint8)
    rows: list[int] = np.unpackbits(data, bitorder="little").view(bool).nonzero()[0].tolist()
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

    def union(self, keys: Iterable[Hashable]) -> int:
        found, bits, rows = 0, self._bits, self._rows
        for key in keys:
            if key in bits:
                found |= bits[key]
            elif key in rows:
                found |= (own := bits_of(rows[key]))
                if own.bit_length() <= len(rows[key]) * _BITS_A_MEMBER:
                    bits[key] = own
        return found

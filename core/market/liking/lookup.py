"""Tricks for speed in looking agents up by name, which is most of what an item costs."""

from array import array
from collections.abc import Iterable
from operator import itemgetter

from classfair.schemas.compiled import COMPILED

_FEW = 32
_SCRATCH = array("i", [0] * _FEW)


def side_by_side(names: Iterable[str]) -> list[str]:
    """Plainly `list(names)`. Fresh copies lie together in memory, and so in the CPU's cache."""
    return [name.encode().decode() for name in names]


def rows_named(rows: dict[str, int], names: list[str]) -> list[int]:
    """Plainly `sorted({rows[name] for name in names})`."""
    if len(names) < 2:
        return [rows[name] for name in names]
    if COMPILED and len(names) <= _FEW:
        return _by_counting([rows[name] for name in names], _SCRATCH)
    return sorted(set(itemgetter(*names)(rows)))


def _by_counting(found: list[int], scratch: "array[int]") -> list[int]:
    """A row's place is how many are lower. That has no branch for the CPU to guess wrong.

    Threads can share the scratch space, since compiled code keeps the GIL.
    """
    count, ordered, places = len(found), found[:], 0
    for number in range(count):
        scratch[number] = found[number]
    for number in range(count):
        row, place = scratch[number], 0
        for other in range(count):
            place += scratch[other] < row
        ordered[place] = found[number]
        places += place
    return ordered if 2 * places == count * (count - 1) else sorted(set(found))

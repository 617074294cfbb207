"""Tricks for speed in looking agents up by name, which is most of what an item costs."""

from collections.abc import Iterable, Sequence
from operator import itemgetter


def side_by_side(names: Iterable[str]) -> list[str]:
    """Plainly `list(names)`. Fresh copies lie together in memory, and so in the CPU's cache."""
    return [name.encode().decode() for name in names]


def look_up_all(rows: dict[str, int], names: list[str]) -> Sequence[int]:
    """Plainly `[rows[name] for name in names]`, but with the loop in C."""
    if len(names) < 2:  # An itemgetter gives no tuple for fewer.
        return [rows[name] for name in names]
    found: tuple[int, ...] = itemgetter(*names)(rows)
    return found

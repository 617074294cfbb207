"""Random draws that depend only on the seed and the item's `seq`."""

import struct
from hashlib import blake2b

_KEY = struct.Struct("<QQQ")


def draw(seed: int, seq: int, lane: int = 0) -> float:
    """A uniform number strictly between 0 and 1. An item's draws differ by their `lane`."""
    digest = blake2b(_KEY.pack(seed, seq, lane), digest_size=8).digest()
    return ((int.from_bytes(digest, "little") >> 12) + 0.5) / 2**52


def pick(odds: dict[int, float], uniform: float) -> int:
    """A key, with probability proportional to its odds."""
    total = 0.0
    for weight in odds.values():
        total += weight
    left = uniform * total
    for key, weight in odds.items():
        left -= weight
        if left < 0.0:
            return key
    return max(odds, key=odds.__getitem__)  # Reached only through rounding.

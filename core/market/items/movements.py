"""Movements: all that can happen to an item, as one kind of record."""

from collections.abc import Mapping

from classfair.schemas.decisions import MovementKind

DUST = 1e-9  # What is left of a split item below this is rounding error.


class Movement:
    """A share of an item was given, left unplaced, accepted, declined, let expire or cancelled.
    Or what one holds was raised, lowered or declined in part.

    The agent is None for the share that nobody holds.
    """

    __slots__ = ("agent", "kind", "share")

    def __init__(self, kind: MovementKind, agent: str | None, share: float) -> None:
        self.kind = kind
        self.agent = agent
        self.share = share

    def __repr__(self) -> str:
        return f"Movement({self.kind!r}, {self.agent!r}, {self.share!r})"


def placing(given: Mapping[str, float], part: float) -> list[Movement]:
    """The movements of a decision on this part of an item: what it gave, and what it left."""
    movements = []
    for agent, share in given.items():
        if share > 0:
            movements.append(Movement("given", agent, share))
            part -= share
    if part > DUST:
        movements.append(Movement("unplaced", None, part))
    return movements

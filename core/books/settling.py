"""Applying answers to the rows that they cover."""

from classfair.books.pages import KINDS

GIVEN, ACCEPTED, UNPLACED = map(KINDS.index, ("given", "accepted", "unplaced"))


def settled_by(begins: list[bool], kinds: list[int], shares: list[float]) -> list[int]:
    """For each movement, the place of the last one that changed it, which may be its own.

    The movements of one item and one holder stand together, in order, and `begins` marks the first
    of each such run. An accept covers the holder's oldest rows that were still open, and any other
    answer its newest. An answer is always for whole rows, so comparing it with half a row only
    undoes rounding.
    """
    last, standing, accepted = list(range(len(kinds))), list[int](), 0
    for place in range(len(kinds)):
        if begins[place]:
            standing, accepted = [], 0
        kind, left = kinds[place], shares[place]
        if kind in (GIVEN, UNPLACED):
            standing.append(place)
        elif kind == ACCEPTED:
            while accepted < len(standing) and left > shares[standing[accepted]] / 2:
                row = standing[accepted]
                last[row], left, accepted = place, left - shares[row], accepted + 1
        else:
            while standing and left > shares[standing[-1]] / 2:
                row = standing.pop()
                last[row], left = place, left - shares[row]
            accepted = min(accepted, len(standing))
    return last

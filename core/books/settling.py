"""Applying answers and corrections to the rows that they cover."""

from classfair.books.pages import KINDS

GIVEN, ACCEPTED, UNPLACED, DECLINED, CANCELLED = map(
    KINDS.index, ("given", "accepted", "unplaced", "declined", "cancelled")
)
RAISED, LOWERED, DECLINED_IN_PART = map(KINDS.index, ("raised", "lowered", "declined in part"))

_ROUNDING = 1e-12


def settle(
    begins: list[bool], kinds: list[int], amounts: list[float]
) -> list[tuple[int, int, float]]:
    """The rows that some movements leave. Each has the place of the movement that made it, the
    place of the last one that changed its state, and its amount.

    The movements of one item and one holder stand together, in order, and `begins` marks the first
    of each such run. An accept covers the holder's oldest rows that were still open, and all else
    its newest. Only a correction, a retry and the decline of a part can cover less than a row. So
    for the others, comparing with half a row only undoes rounding.
    """
    rows, last, amounts = list[tuple[int, int, float]](), list(range(len(kinds))), list(amounts)
    standing, accepted = list[int](), 0
    for place in range(len(kinds) + 1):
        if place == len(kinds) or begins[place]:
            for row in standing:
                rows.append((row, last[row], amounts[row]))
            standing, accepted = [], 0
        if place == len(kinds):
            break
        kind, left = kinds[place], amounts[place]
        if kind == RAISED and standing:
            amounts[standing[-1]] += left
        elif kind in (GIVEN, UNPLACED, RAISED):
            standing.append(place)
        elif kind == ACCEPTED:
            while accepted < len(standing) and left > amounts[standing[accepted]] / 2:
                row = standing[accepted]
                last[row], left, accepted = place, left - amounts[row], accepted + 1
        elif kind in (LOWERED, DECLINED_IN_PART):
            while standing and left > amounts[place] * _ROUNDING:
                row = standing[-1]
                is_whole = left >= amounts[row] * (1 - _ROUNDING)
                taken = amounts[standing.pop()] if is_whole else left
                amounts[row], left = amounts[row] - taken, left - taken
                if kind == DECLINED_IN_PART:
                    rows.append((row, place, taken))
        else:
            while standing and left > amounts[standing[-1]] / 2:
                row = standing.pop()
                rows.append((row, place, amounts[row]))
                left -= amounts[row]
        accepted = min(accepted, len(standing))
    return rows

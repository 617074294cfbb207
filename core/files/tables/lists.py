"""Cells that list several tags or agents. Each function raises `ValueError` rather than guess."""

import re
from collections.abc import Iterable

from classfair.files.findings import Findings
from classfair.files.guessing.spellings import Spellings
from classfair.files.tables import cells
from classfair.schemas.base import quote

SIGNS = "\n;,"
"""What may separate names, the surest first."""
_BRACKETED = re.compile(r"(\([^()]*\))")
_MOST_SIGNS_IN_A_NAME = 8


def needs_context(cell: object, separator: str | None) -> bool:
    """Whether only the other tags can tell how this cell is meant."""
    return separator is None and _sign_in(cell) is not None


def agent_list(
    cell: object, known: Spellings | None, separator: str | None = None, field: str = "likes"
) -> list[object]:
    """Agents, or classes, separated by |, or by another sign where the roster leaves no doubt."""
    if known and isinstance(cell, str) and cell.strip():
        if cell.strip() in known.known:
            return [cell]
        if separator is None and (sign := _sign_in(cell)):
            names, is_ambiguous = _known_names(parts := _split(cell, sign), sign, known)
            if is_ambiguous and not all(part in known for part in parts):
                raise _doubt(cell, field, "class" if field == "except_classes" else "agent")
            if is_ambiguous or not names:  # With a stranger among them, the fault then names it.
                names = parts if any(part in known for part in parts) else []
            if names:
                return list(names)
    return plain_list(cell, field, separator)


def tag_list(
    cell: object,
    field: str,
    known: Spellings,
    findings: Findings,
    separator: str | None = None,
    signs_used: Iterable[str] = (),
) -> list[object]:
    """Tags separated by |, or by another sign where no tag could contain it.

    `signs_used` separate the tags in the column's other cells.
    """
    if isinstance(cell, str) and (separator or _sign_in(cell)) and cell in known:
        return [cell]
    if separator is not None or not isinstance(cell, str) or not (sign := _sign_in(cell)):
        return plain_list(cell, field, separator)
    names, is_ambiguous = _known_names(parts := _split(cell, sign), sign, known)
    if names and not is_ambiguous:
        return list(names)
    surer = "|" + SIGNS[: SIGNS.index(sign)]
    in_number = sign == "," and re.search(r"\d,\d", cell)
    if known.has_one_with(sign) or in_number or any(each in surer for each in signs_used):
        raise _doubt(cell, field, "tag")
    findings.notice(
        f"{quote(sign)} is read as separating tags: if it is a part of one, give --separator '|'"
    )
    return list(parts)


def sign_of(cell: object) -> str | None:
    return "|" if isinstance(cell, str) and "|" in cell else _sign_in(cell)


def plain_list(cell: object, field: str, separator: str | None = None) -> list[object]:
    if isinstance(cell := cells.json_array(cell), list):
        return cell
    if not isinstance(cell, str):
        return [] if cell is None else [cells.identifier(cell, field)]
    parts = [part for part in cell.split("|") if part.strip()]
    return [each for part in parts for each in _split(part, separator)] if separator else [*parts]


def _sign_in(cell: object) -> str | None:
    if not isinstance(cell, str) or "|" in cell or cells.is_json_array(cell):
        return None
    text = _BRACKETED.sub("", cell.strip()) if "(" in cell else cell.strip()
    return next((sign for sign in SIGNS if sign in text), None)


def _split(text: str, sign: str) -> list[str]:
    """A sign in brackets is a part of the name, as in "produce (fruit, greens)"."""
    parts: list[list[str]] = [[]]
    for place, stretch in enumerate(_BRACKETED.split(text)):
        first, *others = [stretch] if place % 2 else stretch.split(sign)
        parts[-1].append(first)
        parts += ([each] for each in others)
    return [part for part in map("".join, parts) if part.strip()]


def _known_names(parts: list[str], sign: str, known: Spellings) -> tuple[list[str], bool]:
    """The parts as known names, which may contain the sign, and whether they can be read otherwise.

    There are no names if the parts cannot be read so.
    """
    if not known.has_one_with(sign):
        return (parts if all(part in known for part in parts) else []), False
    # For each number of parts: in how many ways they can be read, and where the last name begins.
    ways, starts = [1] + [0] * len(parts), [0] * (len(parts) + 1)
    for end in range(1, len(parts) + 1):
        for start in range(max(0, end - _MOST_SIGNS_IN_A_NAME), end):
            if ways[start] and sign.join(parts[start:end]) in known:
                ways[end], starts[end] = min(2, ways[end] + ways[start]), start
    names, end = [], len(parts) if ways[-1] else 0
    while end:
        names.append(sign.join(parts[starts[end] : end]))
        end = starts[end]
    return names[::-1], ways[-1] > 1


def _doubt(cell: str, field: str, noun: str) -> ValueError:
    return ValueError(
        f"{field}: is {quote(cell)} one {noun} or several? Say what separates them, as in "
        "--separator , or --separator '|'"
    )

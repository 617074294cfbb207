"""What the code of a number format has Excel show beside a number."""

import re
from functools import lru_cache
from typing import NamedTuple

_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]|General|[eE][+-]|.', re.IGNORECASE | re.DOTALL)
_MEASURE = re.compile(r"kgs?|g|lbs?|oz|km|mi|miles?", re.IGNORECASE)
_DIGITS = {"0", "#", "General"}
_SHAPE = re.compile(r"(t*?)(n(?:[nt]*n)?)(t*)")


class NumberFormat(NamedTuple):
    is_date: bool = False
    is_duration: bool = False
    shows_time: bool = False
    digits: int = 0
    unit: str | None = None
    picture: tuple[str, ...] | None = None
    """For a code such as "A-"000, which makes ids: its parts."""


@lru_cache(maxsize=4096)
def number_format(code: str) -> NumberFormat:
    if code == "General":
        return NumberFormat()
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format  # Slow to import.

    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        sections.append([]) if token == ";" else sections[-1].append(token)
    parts = [_parts(section) for section in sections]
    before, figure, after = parts[0]
    if re.search(r"\[[<>=]", code):  # As in [>=1000]0.0," t";0" kg".
        before, figure, after = next((p for p in parts if not p[1].endswith(",")), parts[0])
    unit = unit_beside(before, after)
    marks = {*sections[0]}
    is_id = marks & _DIGITS and marks.isdisjoint(".,?%/") and "e+" not in code.lower()
    return NumberFormat(
        bool(is_date_format(code)),
        bool(is_timedelta_format(code)),
        any(token in ("h", "H") for section in sections for token in section),
        len(code) if re.fullmatch("0{2,30}", code) else 0,
        f"thousandths of {unit}" if unit and figure.endswith(",") else unit,
        tuple(sections[0]) if is_id and code != "0" else None,
    )


def unit_beside(before: str, after: str) -> str | None:
    """From the text on either side of a number. What stands before it is seldom a unit."""
    if (word := after.strip().removeprefix("(").removesuffix(")").strip())[:1].isalpha():
        return word
    return before.strip() if _MEASURE.fullmatch(before.strip()) else None


def pictured(value: float, picture: tuple[str, ...]) -> str:
    """The digits fill their places from the right, and the first place takes all that are left."""
    digits, shown = f"{value:.0f}", []
    first = next(place for place, token in enumerate(picture) if token in _DIGITS)
    for place, token in reversed(list(enumerate(picture))):
        if token in _DIGITS:
            cut = 0 if place == first else -1
            digits, own = digits[:cut], digits[cut:]
            shown.append(own or "0" * (token == "0"))
        else:
            shown.append(_shown(token))
    return "".join(reversed(shown)).strip()


def _parts(tokens: list[str]) -> tuple[str, str, str]:
    """The text before the number, the number's own code, and the text after it."""
    kinds = "".join("n" if re.fullmatch(r"(?i)[#0?.,]|general|e[+-]", t) else "t" for t in tokens)
    kinds = re.sub(r"(?<=t)n$", "t", kinds) if tokens[-1:] == ["."] else kinds
    if not (shape := _SHAPE.fullmatch(kinds)):
        return "", "", ""
    start, end = shape.span(2)
    before, after = ("".join(map(_shown, part)) for part in (tokens[:start], tokens[end:]))
    return before, "".join(tokens[start:end]), after


def _shown(token: str) -> str:
    if token.startswith("[$"):  # A currency, a locale, or both.
        symbol = token[2:-1].partition("-")[0]
        return symbol if _MEASURE.fullmatch(symbol) else ""
    return token.strip('"') if token[0] == '"' else "" if token[0] in "[_*" else token[-1]

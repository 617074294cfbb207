"""The units that people name in cells and headers, and what each is worth in another."""

import re
from functools import lru_cache

from classfair.schemas.numbers import same_unit

_POUND, _MILE = 0.45359237, 1.609344
_MASSES = {
    "mg milligram milligramme": 1e-6,
    "g gr gm gram gramme gramm gramo": 1e-3,
    "kg kgm kilo kilogram kilogramme kilogramm kilogramo": 1,
    "t tonne metricton metrictonne": 1000,
    "oz ounce": _POUND / 16,
    "lb pound #": _POUND,
    "stone": 14 * _POUND,
    "shortton uston": 2000 * _POUND,
    "longton": 2240 * _POUND,
}
_DISTANCES = {
    "m meter metre": 1e-3,
    "km kilometer kilometre": 1,
    "ft foot feet": _MILE / 5280,
    "yd yard": _MILE / 1760,
    "mi mile": _MILE,
    "nmi nauticalmile": 1.852,
}
_UNSURE = "ton, cwt, l ltr liter litre, ml, cl, gal gallon, quart, pint, floz, bushel, m3 m³, cuft"
"""Volumes, and masses that differ from country to country. None is converted."""
_COUNTS = (
    "bag bottle box bunch can carton case crate cs dozen ea each item jar meal pack packet pallet "
    "pc piece portion sack serving tin tray unit mins minute hr hour"
)

_MEASURES: dict[str, tuple[str, float]] = {
    name: (kind, worth)
    for kind, units in (("mass", _MASSES), ("distance", _DISTANCES))
    for names, worth in units.items()
    for name in names.split()
} | {name: (names, 1) for names in _UNSURE.split(",") for name in names.split()}
_KNOWN = {*_MEASURES, *_COUNTS.split()}

_PER_PERIOD = re.compile(r"\s*(?:/|\bper\b|\ba\b)\s*(?:day|week|wk|month|period)$", re.IGNORECASE)
_WORD = re.compile(r"(?:(?:metric|short|long|us|nautical|fl|cu)\.? )?[^\W\d_]+3?")
_PLAINLY_UNITS = ("kg", "lb", "oz", "km")
_LONGEST = 200


@lru_cache(maxsize=1024)
def factor(named: str, unit: str) -> float | None:
    """How many of `unit` one `named` is, if that is certain."""
    named = _PER_PERIOD.sub("", named) if len(named) < _LONGEST and named != unit else named
    if same_unit(named, unit):
        return 1
    one, other = _MEASURES.get(_name(named)), _MEASURES.get(_name(unit))
    return one[1] / other[1] if one and other and one[0] == other[0] else None


def clashes(named: str, unit: str) -> bool:
    """Whether an amount of one is surely no amount of the other, as with crates and kg."""
    one, other = _name(named), _name(unit)
    is_own = any(factor(named, word) == 1 for word in (unit, *unit.split()))
    return not is_own and one in _KNOWN and (one in _MEASURES or other in _MEASURES)


def named_in(header: str, unit: str) -> list[str]:
    """The different units of a header such as `Weight (lbs)`, `size_g` or `Radius in miles`.

    Outside brackets, words such as "crate" and letters such as "gr" mostly mean something else.
    So does a singular in them, as in `Weight (each)`.
    """
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", header[:_LONGEST]).lower()
    text = re.sub(r"\bper \w+|/ ?(?:m|hr|hour)\b|\be\.g\.", "", text)
    bracketed = _WORD.findall(" ".join(re.findall(r"[(\[][^)\]]*", text)))
    words = _WORD.findall(text)
    found: dict[object, str] = {}
    for place, word in enumerate(words):
        name, is_last = _name(word), 0 < place == len(words) - 1
        is_measure = name in _MEASURES and (len(name) > 2 or is_last or name in _PLAINLY_UNITS)
        is_count = (name in _KNOWN and name != word) or same_unit(word, unit)
        if is_measure or (word in bracketed and (name in _MEASURES or is_count)):
            found.setdefault(_MEASURES.get(name, name), word)
    measures = [word for word in found.values() if _name(word) in _MEASURES]
    own = [word for word in found.values() if same_unit(word, unit)]
    return measures or own or list(found.values())


def _name(text: str) -> str:
    word = re.sub(r"[\s.]|\(s\)", "", text.casefold())
    singulars = (word, word.removesuffix("s"), word.removesuffix("es"))
    return next((each for each in singulars if each in _KNOWN), word)

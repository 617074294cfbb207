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
_UNSURE = (
    "ton, st, mt, cwt, l ltr liter litre, ml, cl, gal gallon, quart, pint, floz, bushel, "
    "m3 m³, cuft"
)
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
_WORD = re.compile(
    r"(?:(?:metric|short|long|us) (?=ton)|nautical |(?:fl|cu)\.? )?"
    r"[^\W\d]+(?:['\u2019][^\W\d]+|(?<=\bm)3)?"
)
_PER = re.compile(rf"(?:\bper |/ ?(?=(?:m|{'|'.join(_COUNTS.split())})\b))(\w+)|\be\.g\.")
_OPENS = re.compile(r"(?:^|[(\[]|\bin |[(\[].*(?:[,;]|\b(?:net|gross|approx\.?|or)))\s*$")
_ENDS = re.compile(r"\.?\s*(?:$|[(\[)\],;*?:]|/ ?(?:day|week|wk|month)|(?:or|each|net|gross)\b)")
_QUANTITY = re.compile(
    r"\b(?:weight|wt|mass|size|amount|quantity|qty|net|gross|total|capacity|room|goal|crate|volume"
    r"|radius|distance|range|within|gewicht|menge|poids|peso)\W+$"
)
_ANY_NUMBER = re.compile(r"(\d[\d.,]*)[ -]?$")
_POWER_OF_TEN = re.compile(r"(?:[(\[]|\bin |\bx) ?'?(10+|1?,?000)s? ?$")
_PLAINLY_UNITS = ("kg", "lb", "oz", "km", "kilo", "kilogram", "kilogramm", "tonne", "mi", "ft")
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
    one, other = _name(named.lstrip("0123456789.,")), _name(unit)
    is_own = any(factor(named, word) == 1 for word in (unit, *unit.split()))
    return not is_own and one in _KNOWN and (one in _MEASURES or other in _MEASURES)


def named_in(header: str, unit: str) -> list[str]:
    """The different units of a header such as `Weight (lbs)`, `size_g` or `Radius in miles`.

    Most units are also words or initials, as in `Stone fruit`, `Site G` and `Room (M-F)`. So one
    counts only where nothing else would stand. A multiple, as in `25 kg sacks`, keeps its number.
    """
    text = _PER.sub("", _spaced(header))
    found: dict[object, str] = {}
    for match in _WORD.finditer(text):
        name, before, after = _name(word := match[0]), text[: match.start()], text[match.end() :]
        is_bracketed = bool(re.search(r"[(\[][^)\]]*$", before))
        is_plural = name in _KNOWN and len(name) > 1 and word.endswith("s") and name != word
        is_alone = _ENDS.match(after) and (
            _OPENS.search(before) or (name != "t" and _QUANTITY.search(before))
        )
        if name in _MEASURES and (is_alone or is_plural or name in _PLAINLY_UNITS or " " in word):
            is_pack = _name("".join(after.split()[:1]).rstrip(")]")) in _COUNTS.split()
            times = (_ANY_NUMBER if is_pack else _POWER_OF_TEN).search(before)
            word = f"{times[1]} {word}" if times and times[1] != "1" else word
            found.setdefault(_MEASURES.get(_name(word), word), word)
        elif is_bracketed and (is_plural or same_unit(word, unit)):
            found.setdefault(name, word)
    measures = [word for word in found.values() if _name(word.split()[-1]) in _MEASURES]
    own = [word for word in found.values() if same_unit(word, unit)]
    return measures or own or list(found.values())


def hinted_at(header: str) -> str | None:
    """What may be the unit of a header that names none for certain, as `Cases` or `weight_t`."""
    text = _PER.sub("", _spaced(header))
    if bracketed := re.search(r"[(\[]\s*(?:in )?([^\W\d]{1,12})\.?\s*[)\]]", text):
        return bracketed[1]
    last = "".join(_WORD.findall(text)[-1:])
    return last if _name(last) in _KNOWN else None


def pack_in(header: str) -> str | None:
    """As in `Weight per case`, which may not be that of the whole row."""
    packs = (each[1] for each in _PER.finditer(_spaced(header)) if each[1])
    return next((each for each in packs if _name(each) in _COUNTS.split()), None)


def _spaced(header: str) -> str:
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", header[:_LONGEST]).lower()


def _name(text: str) -> str:
    word = re.sub(r"[\s.]|\(s\)", "", text.casefold())
    singulars = (word, word.removesuffix("s"), word.removesuffix("es"))
    return next((each for each in singulars if each in _KNOWN), word)

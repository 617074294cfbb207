"""An agent's rules: as nested fields for programs, and as a sorted tuple on the roster."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple, get_args

import msgpack
from pydantic import BeforeValidator, ValidationInfo

from classfair.schemas.attributes import MOST_DEGREES, as_degrees, digits
from classfair.schemas.base import Id, Model, clean_id, quote
from classfair.schemas.hours import is_monthly
from classfair.schemas.limits import MAX_LIKES, MAX_RULES, MAX_RULES_BYTES
from classfair.schemas.numbers import read_number, tidy
from classfair.schemas.typed_hours.fixed import fixed_hours
from classfair.schemas.typed_hours.reading import clean_hours

Kind = Literal["only", "never", "min", "max", "within", "open"]
KINDS: tuple[Kind, ...] = get_args(Kind)
SOLE_NAMES = {"within": "km", "open": "hours"}
RULE_FIELDS = frozenset([*KINDS, *MOST_DEGREES])
FORMS = {
    "only": '{"country": ["US", "CA"]}',
    "never": '{"topics": ["gambling"]}',
    "min": '{"width": 300}',
    "max": '{"width": 300}',
    "within": '{"km": 12}, with "lat" and "lon" beside it',
    "open": '{"hours": "Mon-Fri 09:00-17:00"}',
}

AS_SENT = "as sent"
"""The context in which to validate an event of a stream or a log, whose meaning is for ever."""

_NEEDS = {"within": ("lat", "lon"), "open": ("time",)}


class Rule(NamedTuple):
    kind: Kind
    name: str
    value: Any
    """For only and never, sorted texts. For min and max, a number. For within, the km, lat and
    lon. For open, clean hours."""

    @property
    def header(self) -> str:
        return f"{self.kind}:{self.name}"

    @property
    def needs(self) -> tuple[str, ...]:
        """The attributes that it reads."""
        return _NEEDS.get(self.kind, (self.name,))


def clean_values(given: object) -> list[str]:
    if isinstance(given, str):
        if "|" not in given and re.search(r"[,;\n]", given):
            raise ValueError(
                f'is {quote(given)} one value or several? Separate values with |, as in "US|CA", '
                "or end a single one with |"
            )
        given = [part for part in given.split("|") if part.strip()]
    if not isinstance(given, list | tuple | set | frozenset):
        given = [] if given is None else [given]
    if len(given) > MAX_LIKES:
        raise ValueError(f"a rule may have {MAX_LIKES:,} values, not {len(given):,}")
    if any(isinstance(value, bool) for value in given):
        raise ValueError('a value is a text or a number: write "true" or "false" in quotes')
    numbers = (digits(v) if isinstance(v, float) and math.isfinite(v) else v for v in given)
    return sorted(set(map(clean_id, numbers)))


def clean_number(given: object) -> float | None:
    if isinstance(given, str):
        given = read_number(given.strip(), "value", dot_is_decimal=True) if given.strip() else None
    if given is None:
        return None
    if isinstance(given, bool) or not isinstance(given, int | float) or not abs(given) <= 1e18:
        raise ValueError("this takes a number up to 10^18, such as 18 or 2.5")
    return tidy(float(given))


def clean_km(given: object) -> float | None:
    km = clean_number(given)
    if km is not None and km <= 0:
        raise ValueError(f"a distance is above 0, such as 12, and not {km:g}")
    return km


def clean_degrees(name: str, given: object) -> float | None:
    if (degrees := as_degrees(name, str(given).strip())) is None and given is not None:
        most = MOST_DEGREES[name]
        raise ValueError(f"{quote(str(given))} is not degrees from -{most} to {most}, such as 51.5")
    return degrees


def _hours(given: object, info: ValidationInfo) -> str | None:
    return fixed_hours(given) if info.context == AS_SENT else clean_hours(given)


def _nested(kind: str) -> BeforeValidator:
    def check(given: object) -> object:
        if given is None:
            return None
        if not isinstance(given, Mapping) or (kind in SOLE_NAMES and {*given} - {SOLE_NAMES[kind]}):
            raise ValueError(f"write it as {FORMS[kind]}")
        if len(given) > MAX_RULES:
            raise ValueError(f"a market may have {MAX_RULES} different rules")
        return given

    return BeforeValidator(check)


_Lists = dict[Id, Annotated[list[str], BeforeValidator(clean_values)]]
_Numbers = dict[Id, Annotated[int | float | None, BeforeValidator(clean_number)]]
_Within = dict[Literal["km"], Annotated[int | float | None, BeforeValidator(clean_km)]]
_Open = dict[Literal["hours"], Annotated[str | None, BeforeValidator(_hours)]]


class Rules(Model):
    """The column `only:country` of an agents file is `{"only": {"country": ...}}` here."""

    only: Annotated[_Lists, _nested("only")] | None = None
    """By attribute: the item must have one of these values."""
    never: Annotated[_Lists, _nested("never")] | None = None
    """By attribute: the item must have none of these values."""
    min: Annotated[_Numbers, _nested("min")] | None = None
    """By attribute: the least that the item's may be."""
    max: Annotated[_Numbers, _nested("max")] | None = None
    """By attribute: the most that the item's may be."""
    within: Annotated[_Within, _nested("within")] | None = None
    """How many `km` the item's lat and lon may be from the agent's."""
    lat: Annotated[float | None, BeforeValidator(partial(clean_degrees, "lat"))] = None
    lon: Annotated[float | None, BeforeValidator(partial(clean_degrees, "lon"))] = None
    open: Annotated[_Open, _nested("open")] | None = None
    """The `hours` in which the item's time must lie, such as "Mon-Fri 09:00-17:00"."""


def states_rules(fields: Rules) -> bool:
    given = fields.model_fields_set
    return not RULE_FIELDS.isdisjoint(given) and any(
        getattr(fields, name) is not None for name in RULE_FIELDS
    )


def has_monthly_hours(rules: Iterable[Rule]) -> bool:
    return any(rule.kind == "open" and is_monthly(rule.value) for rule in rules)


def rules_of(
    fields: Rules, before: tuple[Rule, ...] = (), place: tuple[Any, Any] = (None, None)
) -> tuple[Rule, ...]:
    """`before`, with the stated rules in place. An empty value removes the rule, or the kind.

    `place` is the agent's lat and lon so far.
    """
    if not states_rules(fields):
        return before
    values = {(rule.kind, rule.name): rule.value for rule in before}
    km, lat, lon = values.get(("within", "km"), (None, *place))
    if km:
        values["within", "km"] = km
    for kind in KINDS:
        if (stated := getattr(fields, kind)) == {}:
            values = {key: value for key, value in values.items() if key[0] != kind}
        for name, value in (stated or {}).items():
            values[kind, name] = tuple(value) or None if isinstance(value, list) else value
    if km := values.get(("within", "km")):
        lat = lat if fields.lat is None else fields.lat
        lon = lon if fields.lon is None else fields.lon
        if lat is None or lon is None:
            raise ValueError('within:km needs the agent\'s "lat" and "lon", such as 51.5 and -0.12')
        values["within", "km"] = (km, lat, lon)
    rules = (Rule(*key, value) for key, value in values.items() if value is not None)
    ordered = tuple(sorted(rules, key=lambda rule: (KINDS.index(rule.kind), rule.name)))
    if (size := len(msgpack.packb(ordered))) > MAX_RULES_BYTES:
        raise ValueError(f"an agent's rules may take 512 KiB, and these take {size:,} bytes")
    return ordered


def as_fields(rules: Iterable[Rule]) -> dict[str, Any]:
    """As the data of `Rules`."""
    fields: dict[str, Any] = {}
    for kind, name, value in rules:
        if kind == "within":
            fields[kind], (fields["lat"], fields["lon"]) = {name: value[0]}, value[1:]
        else:
            fields.setdefault(kind, {})[name] = list(value) if isinstance(value, tuple) else value
    return fields


def as_cells(rules: Iterable[Rule]) -> dict[str, str]:
    """As the cells of an agents file, by their header."""
    cells: dict[str, str] = {}
    for rule in rules:
        if rule.kind == "within":
            cells |= dict(zip((rule.header, "lat", "lon"), map(digits, rule.value), strict=True))
        elif isinstance(rule.value, tuple):
            cells[rule.header] = "|".join(rule.value)
        else:
            cells[rule.header] = rule.value if rule.kind == "open" else digits(rule.value)
    return cells


def spelled(rule: Rule, most: int = 8) -> str:
    """For people: the header, and the first few values."""
    if rule.kind == "within":
        return "within:km {} of {}, {}".format(*map(digits, rule.value))
    if isinstance(rule.value, tuple) and len(rule.value) > most:
        return f"{rule.header} {'|'.join(rule.value[:most])} and {len(rule.value) - most:,} more"
    return f"{rule.header} {as_cells([rule])[rule.header]}"

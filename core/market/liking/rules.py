"""Whether an item passes a rule. This is the plain version of `index`, and says why not."""

import math

from classfair.schemas.attributes import (
    TIME_EXAMPLE,
    Attributes,
    as_degrees,
    as_minute,
    as_number,
    as_texts,
)
from classfair.schemas.base import quote
from classfair.schemas.hours import open_minutes
from classfair.schemas.rules import Rule

EARTH_KM = 6371.0088

Point = tuple[float, float, float]
"""In km from the Earth's centre. So neither the poles nor the 180th meridian are special."""

_ROUNDING_KM = 1e-9
_VALUES_SHOWN = 5


def passes(rule: Rule, attributes: Attributes) -> bool:
    value = attributes.get(rule.name)
    match rule.kind:
        case "only" | "never":
            return set(as_texts(value)).isdisjoint(rule.value) == (rule.kind == "never")
        case "min":
            return (number := as_number(value)) is not None and number >= rule.value
        case "max":
            return (number := as_number(value)) is not None and number <= rule.value
        case "within":
            place, (km, lat, lon) = place_of(attributes), rule.value
            return place is not None and math.dist(place, point_at(lat, lon)) <= chord_of(km)
        case "open":
            minute = as_minute(attributes.get("time"))
            return minute is not None and any(minute in each for each in open_minutes(rule.value))


def why_not(rule: Rule, attributes: Attributes) -> str:
    """What the item has instead, for a rule that it fails."""
    if absent := [name for name in rule.needs if not as_texts(attributes.get(name))]:
        return f"the item has no {' or '.join(absent)}"
    if rule.kind == "within":
        if (place := place_of(attributes)) is None:
            return "the item's lat and lon are not degrees"
        half_chord = math.dist(place, point_at(*rule.value[1:])) / 2
        return f"the item is {2 * EARTH_KM * math.asin(min(half_chord / EARTH_KM, 1)):,.2f} km away"
    (name,) = rule.needs
    value = attributes[name]
    texts = [text for text in as_texts(value) if rule.kind != "never" or text in rule.value]
    shown = ", ".join(map(quote, texts[:_VALUES_SHOWN])) + ", …" * (len(texts) > _VALUES_SHOWN)
    if rule.kind in ("min", "max") and as_number(value) is None:
        shown += ", which is not a number"
    if rule.kind == "open" and as_minute(value) is None:
        shown += f", which is not like {TIME_EXAMPLE}"
    return f"the item has {name} {shown}"


def place_of(attributes: Attributes) -> Point | None:
    lat, lon = as_degrees("lat", attributes.get("lat")), as_degrees("lon", attributes.get("lon"))
    return None if lat is None or lon is None else point_at(lat, lon)


def point_at(lat: float, lon: float) -> Point:
    north, east = math.radians(lat), math.radians(lon)
    across = EARTH_KM * math.cos(north)
    return across * math.cos(east), across * math.sin(east), EARTH_KM * math.sin(north)


def chord_of(km: float) -> float:
    """The straight line between two points that are this far apart on the surface."""
    return 2 * EARTH_KM * math.sin(min(km / EARTH_KM, math.pi) / 2) + _ROUNDING_KM

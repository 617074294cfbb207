"""Whether an item passes a rule. This is the plain version of `index`, and says why not."""

import math

from classfair.matching.places import chord_of, km_between, place_of, point_at
from classfair.schemas.attributes import (
    TIME_EXAMPLE,
    Attributes,
    as_minute,
    as_number,
    as_texts,
)
from classfair.schemas.base import quote
from classfair.schemas.hours import day_in_words, is_monthly, minutes_at, open_minutes
from classfair.schemas.rules import Rule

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
            if (minute := as_minute(time := attributes.get("time"))) is None:
                return False
            spans = open_minutes(rule.value)
            return any(each in span for each in minutes_at(time, minute) for span in spans)


def why_not(rule: Rule, attributes: Attributes) -> str:
    """What the item has instead, for a rule that it fails."""
    if absent := [name for name in rule.needs if not as_texts(attributes.get(name))]:
        return f"the item has no {' or '.join(absent)}"
    if rule.kind == "within":
        if (place := place_of(attributes)) is None:
            return "the item's lat and lon are not degrees"
        return f"the item is {km_between(place, point_at(*rule.value[1:])):,.2f} km away"
    (name,) = rule.needs
    value = attributes[name]
    texts = [text for text in as_texts(value) if rule.kind != "never" or text in rule.value]
    shown = ", ".join(map(quote, texts[:_VALUES_SHOWN])) + ", …" * (len(texts) > _VALUES_SHOWN)
    if rule.kind in ("min", "max") and as_number(value) is None:
        shown += ", which is not a number"
    if rule.kind == "open" and as_minute(value) is None:
        shown += f", which is not like {TIME_EXAMPLE}"
    elif rule.kind == "open" and is_monthly(rule.value):
        shown += f", on {day_in_words(value)}"
    return f"the item has {name} {shown}"

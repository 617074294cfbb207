"""The fields that a file is read for only once a setting, or `--column`, asks for them.

They came after the first releases, and people's files have such columns for their own ends.
"""

from collections.abc import Iterator

from classfair.files.layouts import AGENTS, ITEMS, ON_REQUEST
from classfair.formats import PLACES
from classfair.market.items.checking import OWN_STOPS
from classfair.schemas.base import quote
from classfair.schemas.market import MONTH, OBSERVE, Settings
from classfair.schemas.profile import FLIGHT
from classfair.schemas.settings import user_settings

PLACE = ("lat", "lon")
PROFILE = ("need", "tier", *FLIGHT)
OF_A_SLOT = ("at", "page", "except_classes")

_ASKED_BY: dict[tuple[str, str | None], tuple[str, ...]] = {
    ("prefer", "need"): ("need",),
    ("prefer", "distance"): ("need", *PLACE),
    ("weigh_by", "need"): ("need",),
    ("tiers", None): ("tier",),
    ("flights", None): (*FLIGHT, *OF_A_SLOT),
    ("stops", None): ("stops", "crate"),
}
"""By a setting and its value, where None stands for any that turns it on."""

_OF_FILE = {AGENTS.name: (*PROFILE, *PLACE), ITEMS.name: (*ON_REQUEST, *PLACE)}

JSON_KEYS = tuple(key for key in ON_REQUEST if key not in OWN_STOPS)
"""The fields of an item that any new setting asks for, in JSON."""


def asked_by(settings: Settings) -> set[str]:
    return {
        field
        for (name, value), fields in _ASKED_BY.items()
        if (own := getattr(settings, name)) and value in (own, None)
        for field in fields
    }


def has_new_setting(settings: Settings) -> bool:
    """Whether it has one that the releases which ignored these fields did not know."""
    return (
        settings.span == MONTH
        or settings.algorithm == OBSERVE
        or any(
            getattr(settings, name) != each.mark.off
            for name, each in user_settings().items()
            if each.since and each.since.format >= PLACES.since
        )
    )


def how_to_request(header: str, kind: str) -> str:
    """A hint for an ignored column or key, if it has the name of a field of this kind of file."""
    if (name := header.strip().lower()) not in _OF_FILE.get(kind, ()):
        return ""
    column = f"--column {name}={header.strip()}"
    if name == "given":
        return f", so its items are decided afresh: to record who got them instead, give {column}"
    if flags := " or ".join(_flags_for(name)):
        return f": it is read with {column}, or in a market with {flags}"
    return f": to read it as the field {quote(name)}, give {column}"


def _flags_for(field: str) -> Iterator[str]:
    for (name, value), fields in _ASKED_BY.items():
        if field in fields:
            yield f"--{name.replace('_', '-')} {value or ''}".strip()

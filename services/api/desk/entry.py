"""One donation, as it was typed into the day's page."""

import re
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from classfair.errors import InputError
from classfair.files.guessing.spellings import Spellings
from classfair.files.requested import PLACE
from classfair.files.tables.attributes import Needs
from classfair.files.tables.names import RosterNames
from classfair.schemas.base import quote
from classfair.schemas.status import MarketStatus
from classfair.services.api.desk.forms import Damaged, Form
from classfair.services.api.desk.pages import digest


def entered_item(form: Form, market: MarketStatus, names: RosterNames) -> dict[str, Any]:
    """Its id is new for each showing of the form, and for each thing that is typed into it."""
    if not (nonce := form["nonce"]):
        raise Damaged
    item: dict[str, Any] = {}
    if tags := [*form.texts("tag"), *_spelled(form["kinds"], names.tag_spellings)]:
        item["tags"] = list(dict.fromkeys(tags))
    if likes := form.texts("partner"):
        item["likes"] = likes
    if not (tags or likes or (any(names.needs.headers.values()) and not names.tags)):
        raise InputError("say what kind it is, or which partners can take it")
    if names.needs.headers:
        item["attributes"] = _attributes(form, market, names.needs)
    if market.unit:
        if not form["size"]:
            raise InputError(f"say how much it is, in {market.unit}")
        item["size"] = form["size"]
    # The kind too, since a notification has nothing of the item but its meta and size.
    said = {"Kind": ", ".join(item.get("tags", ())), "Donor": form["donor"], "Note": form["note"]}
    if meta := {name: text for name, text in said.items() if text}:
        item["meta"] = meta
    return {"item": f"{nonce[:6]}-{digest(sorted(form.fields))[:10]}", **item}


def _attributes(form: Form, market: MarketStatus, needs: Needs) -> dict[str, object]:
    attributes: dict[str, object] = {}
    for name in list(needs.headers):
        text = form[f"attribute:{name}"]
        if name == "time" and not text:
            attributes[name] = f"{datetime.now(ZoneInfo(market.policy.timezone)):%Y-%m-%dT%H:%M}"
        elif text and name in needs.values and not needs.is_number(name):
            attributes[name] = _spelled(text, Spellings(needs.values[name], "value"))
        elif text:
            try:
                attributes[name] = needs.cell(name, text, market.unit)
            except ValueError as error:
                raise InputError(f"{quote(name)}: {error}") from None
    if len(attributes.keys() & PLACE) == 1 and not any(needs.headers.get(name) for name in PLACE):
        raise InputError("a place needs both its lat and its lon")
    return attributes


def _spelled(text: str, known: Spellings) -> list[str]:
    """Each value in a list, in every spelling that is known: phones add capitals unasked."""
    parts = [text] if text in known else filter(str.strip, re.split("[,;|]", text))
    return [each for part in parts for each in known.matches(part) or [part.strip()]]

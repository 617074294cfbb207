"""The words by which people's headers name each field."""

import re

_WHO = (
    "(partner|agency|pantry|food ?bank|recipient|org|organi[sz]ation|charity|site|campaign"
    "|line item|reviewer|student)s?"
)
_ID = "(id|ref|reference|no|number|code)"
_WHAT = "(item|donation|order|lot|batch|ticket|receipt|request|record|paper|submission)"
_MEASURE = "kgs?|kilos|lbs?|pounds"
_DETAIL = "contact|person|manager|coordinator|lead|phone|e ?mail|address|notes?|status|hours|date"

_WORDS = {
    "agent": (
        f"{_WHO} ?name|name .*{_WHO};{_WHO}$;advertiser( name)?$;name;{_WHO} ?{_ID}|^id",
        f"{_DETAIL}|type|donor|driver|(town|city|county|district|region|group|street) name",
    ),
    "class": (
        "class;community;group;district;region;area;town|village;city;county;borough"
        ";neighbou?rhood;zone;ward|parish|location;advertiser|department|team;category;type;kind",
        f"{_DETAIL}|foods?|code|sq",
    ),
    "capacity": (
        f"capacity;room;limit|quota|budget|cap;max|maximum;storage;{_MEASURE};boxes|meals|takes?"
        ";slots;needs?",
        f"km|miles?|distance|radius|age|phone|{_ID}$",
    ),
    "wants": (
        "want(s|ed)?;accept(s|ed)?|takes?;need(s|ed)?;foods?;categories|tags?|keywords?"
        ";interests?|prefer\\w*|request\\w*",
        f"{_DETAIL}|bank",
    ),
    "item": (f"^({_WHAT} ?)?{_ID}$;paper|ticket", "date|type"),
    "bid on": ("item|submission|title|proposal|course|case|family;id$", "donor|driver|user"),
    "tags": ("foods?;categor(y|ies);type;kind;tags?;keywords?;products?;items?;description", _ID),
    "size": (f"size;weight;{_MEASURE};quantity|qty;amount|net;meals", _ID),
}
"""For each, its words from the best to the worst, and those that rule a header out."""


def fit(name: str, header: str) -> float:
    """From 1 for the field's best words to just over 0 for its worst, or 0 for none."""
    if name not in _WORDS:
        return 0
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\(.*?\)", "", header[:200]) or header)
    text = " ".join(re.findall(r"[^\W_]+", spaced.casefold()))
    whole, (words, against) = f"{text} {header[:200].casefold()}", _WORDS[name]
    if any(re.search(rf"\b({against})\b", each) for each in (text, whole)):
        return 0
    for place, word in enumerate(ranked := words.split(";")):
        if re.search(rf"\b({word})\b", whole if name in ("capacity", "size") else text):
            return 1 - place / len(ranked)
    return 0


def fields_named(headers: list[str]) -> int:
    return sum(any(fit(name, header) for header in headers[:50]) for name in _WORDS)

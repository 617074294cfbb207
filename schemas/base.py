"""What the models share: ids, strictness about unknown fields, and readable complaints."""

import json
import unicodedata
from dataclasses import dataclass
from numbers import Integral
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, WithJsonSchema

from classfair.schemas.limits import MAX_ID_BYTES

HOW_TO_PAUSE = (
    ": for an agent to get nothing for now, give it its usual capacity and pause it, with "
    '"classfair pause MARKET AGENT", or leave it out'
)


class Model(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    def to_dict(self) -> dict[str, Any]:
        """The model as JSON data, without the fields that do not apply."""
        return self.model_dump(mode="json", exclude_none=True)


@dataclass(frozen=True)
class Since:
    """Marks a field with the format that brought it. A market of an earlier format refuses an
    event that has the field, and stores its settings and reports without it."""

    format: int
    what: str = ""
    """What a refusal calls it, if not by its name."""


def composed(text: str, most_bytes: int) -> str:
    """Trimmed and in Unicode NFC. A text that could not fit even then is only trimmed, since
    stacked accents take quadratic time to compose."""
    text = text.strip()
    return unicodedata.normalize("NFC", text) if len(text) <= 4 * most_bytes else text


def clean_id(value: object) -> str:
    """An id in the one spelling that is stored: text, trimmed, in Unicode NFC."""
    if not isinstance(value, str):
        if not isinstance(value, Integral) or isinstance(value, bool):
            raise ValueError(f"an id must be text, not {type(value).__name__}")
        value = str(int(value))
    text = composed(value, MAX_ID_BYTES)
    if not text:
        raise ValueError("an id must not be empty")
    try:
        size = len(text.encode())
    except UnicodeEncodeError:
        raise ValueError("an id must be valid Unicode") from None
    if size > MAX_ID_BYTES:
        raise ValueError(f"an id may take {MAX_ID_BYTES} bytes, and this one takes {size:,}")
    return text


Id = Annotated[
    str,
    BeforeValidator(clean_id),
    WithJsonSchema({"type": "string", "minLength": 1, "maxLength": MAX_ID_BYTES}),
]


def printable(text: str) -> str:
    """The text with control characters spelled out, so that it cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def quote(text: str, longest: int = 80) -> str:
    """A user's text as it stands in a message."""
    short = text if len(text) <= longest else text[:longest] + "…"
    return printable(json.dumps(short, ensure_ascii=False))


def describe(error: ValidationError) -> str:
    """The first few complaints, each with its field, and never the whole input."""
    complaints = []
    for fault in error.errors(include_url=False, include_input=False)[:3]:
        field = ".".join(printable(str(part)[:40]) for part in fault["loc"])
        message = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "extra_forbidden":
            message = "no such field"
        elif fault["type"] == "greater_than_equal" and fault["loc"][-1:] == ("capacity",):
            message += HOW_TO_PAUSE
        elif fault["type"] == "model_type":
            message = "this must be an object"
        complaints.append(f"{field}: {message[0].lower()}{message[1:]}" if field else message)
    return "; ".join(complaints)

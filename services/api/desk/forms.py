"""Reading a form, after access is granted and within the limits of a body."""

import base64
import json
from collections.abc import AsyncGenerator, AsyncIterator
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple
from urllib.parse import parse_qsl

from fastapi import Depends, HTTPException, Request
from starlette.formparsers import MultiPartException, MultiPartParser

from classfair.errors import InputError
from classfair.schemas.wire import load_json
from classfair.services.api.bodies import ROSTER_BYTES, media_type, received

UPLOAD_BYTES = 32 * 2**20
_PLAIN_FORM_BYTES = 2**20
_MOST_FIELDS = 2000


class Damaged(InputError):
    def __init__(self) -> None:
        super().__init__("the form is not as its page made it: load that page again")


class File(NamedTuple):
    name: str
    data: bytes

    @property
    def kept(self) -> str:
        """It travels in the form from step to step, so that any API process can take the next."""
        return base64.b64encode(self.data).decode()


@dataclass
class Form:
    fields: list[tuple[str, str]] = field(default_factory=list)
    chosen_file: File | None = None

    def __getitem__(self, name: str) -> str:
        return next(iter(self.all(name)), "").strip()

    def all(self, name: str) -> list[str]:
        return [value for key, value in self.fields if key == name]

    def exact(self, name: str) -> list[Any]:
        """Values that our page wrote as JSON, since a browser alters line breaks in plain ones."""
        try:
            values = [load_json(value) for value in self.all(name) if value]
            json.dumps(values, ensure_ascii=False).encode()  # An escape may be half a character.
        except (ValueError, RecursionError):
            raise Damaged from None
        return values

    def texts(self, name: str) -> list[str]:
        return list(map(str, self.exact(name)))

    def file(self) -> File:
        try:
            file = self.chosen_file or File(self["filename"], base64.b64decode(self["kept"]))
        except ValueError:
            raise Damaged from None
        if not file.name:
            raise InputError("choose a file to upload")
        if len(file.data) > UPLOAD_BYTES:
            raise HTTPException(
                413, f"an upload may take {UPLOAD_BYTES // 2**20} MiB: use the command line"
            )
        return file


async def _read(request: Request) -> AsyncIterator[Form]:
    kind = media_type(request)
    if kind not in ("multipart/form-data", "application/x-www-form-urlencoded"):
        raise HTTPException(415, "this takes a form")
    has_file = kind == "multipart/form-data"
    async with received(request, ROSTER_BYTES if has_file else _PLAIN_FORM_BYTES) as body:
        try:
            form = await _with_file(request, body) if has_file else _plain(body)
        except (MultiPartException, ValueError):
            raise HTTPException(400, "the form cannot be read") from None
        yield form


def _plain(body: bytes) -> Form:
    return Form(parse_qsl(body.decode(), keep_blank_values=True, max_num_fields=_MOST_FIELDS))


async def _with_file(request: Request, body: bytes) -> Form:
    async def stream() -> AsyncGenerator[bytes]:
        yield body

    parser = MultiPartParser(
        request.headers, stream(), max_files=1, max_fields=_MOST_FIELDS, max_part_size=len(body)
    )
    parts, form = await parser.parse(), Form()
    for name, value in parts.multi_items():
        if isinstance(value, str):
            form.fields.append((name, value))
        elif value.filename:
            form.chosen_file = File(value.filename[-200:], await value.read())
    await parts.close()
    return form


Sent = Annotated[Form, Depends(_read)]

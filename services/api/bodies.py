"""Reading request bodies, within limits."""

from collections.abc import Awaitable, Callable
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request
from pydantic import TypeAdapter

from classfair.schemas.limits import MAX_AGENTS, MAX_ENTRY_BYTES
from classfair.schemas.wire import load_json

ROSTER_BYTES = 64 * 2**20
_MAX_CONTAINERS = 2 * MAX_AGENTS + 10  # Empty ones take 20 times their text in memory.

BODY_SCHEMAS: dict[str, Any] = {}
"""The models that `takes` has referred to, for the OpenAPI description."""


async def read_body(request: Request, limit: int) -> bytes:
    """Read only after access is granted, and never past the limit."""
    if (
        request.headers.get("content-type", "").partition(";")[0].strip().lower()
        != "application/json"
    ):
        raise HTTPException(415, "send the body as Content-Type: application/json")
    too_large = HTTPException(413, f"this body may take {limit // 2**20} MiB")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise too_large
    if body.count(b"[") + body.count(b"{") > _MAX_CONTAINERS:
        raise HTTPException(413, "this body holds too many objects and arrays")
    return bytes(body)


def parse_body(body: bytes) -> Any:
    try:
        return load_json(body)
    except ValueError as error:
        raise HTTPException(400, str(error)) from None


def _reader(limit: int) -> Callable[[Request], Awaitable[bytes]]:
    async def read(request: Request) -> bytes:
        return await read_body(request, limit)

    return read


Body = Annotated[bytes, Depends(_reader(MAX_ENTRY_BYTES))]
RosterBody = Annotated[bytes, Depends(_reader(ROSTER_BYTES))]


def takes(model: Any) -> dict[str, Any]:
    """Describes a body that the route reads itself. FastAPI would read it before the token."""
    schema = TypeAdapter(model).json_schema(ref_template="#/components/schemas/{model}")
    BODY_SCHEMAS.update(schema.pop("$defs", {}))
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}

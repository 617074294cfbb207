"""Reading request bodies, within limits."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request
from pydantic import TypeAdapter
from starlette.requests import ClientDisconnect

from classfair.schemas.limits import MAX_AGENTS, MAX_ENTRY_BYTES, MAX_EVENT_BYTES
from classfair.schemas.wire import load_json

ROSTER_BYTES = 64 * 2**20
STALL_SECONDS = 10
_SLOWEST_BYTES_A_SECOND = 2**13
_ALL_BODIES_BYTES = 128 * 2**20
_SMALL_BYTES = 2**14
_CLOSE = {"Connection": "close"}
_MAX_CONTAINERS = 2 * MAX_AGENTS + 10  # Empty ones take 20 times their text in memory.

BODY_SCHEMAS: dict[str, Any] = {}
"""The models that `takes` has referred to, for the OpenAPI description."""


class BodyBudget:
    """The bytes of all bodies that are arriving or being worked on."""

    def __init__(self) -> None:
        self.left = _ALL_BODIES_BYTES


def _reader(limit: int, optional: bool = False) -> Callable[[Request], AsyncIterator[bytes]]:
    async def read(request: Request) -> AsyncIterator[bytes]:
        """Read only after access is granted, and never past the limit."""
        if optional and not _has_body(request):
            yield b"{}"
            return
        if media_type(request) != "application/json":
            raise HTTPException(415, "send the body as Content-Type: application/json")
        async with received(request, limit) as body:
            if body.count(b"[") + body.count(b"{") > _MAX_CONTAINERS:
                raise HTTPException(413, "this body holds too many objects and arrays")
            yield body

    return read


@asynccontextmanager
async def received(request: Request, limit: int) -> AsyncIterator[bytes]:
    """The body, which counts against the budget until the block ends."""
    if int(request.headers.get("content-length", 0)) > limit:
        raise _too_large(limit)
    budget: BodyBudget = request.app.state.body_budget
    body = bytearray()
    try:
        await _receive(request, body, limit, budget)
        yield bytes(body)
    finally:
        budget.left += len(body)


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def _has_body(request: Request) -> bool:
    headers = request.headers
    return "transfer-encoding" in headers or int(headers.get("content-length", 0)) > 0


async def _receive(request: Request, body: bytearray, limit: int, budget: BodyBudget) -> None:
    started = asyncio.get_running_loop().time()
    try:
        async with asyncio.timeout_at(started + STALL_SECONDS) as timeout:
            async for chunk in request.stream():
                body += chunk
                budget.left -= len(chunk)
                if len(body) > limit:
                    raise _too_large(limit)
                if budget.left < 0 and len(body) > _SMALL_BYTES:
                    raise HTTPException(503, "too many large bodies are under way", _CLOSE)
                if len(body) > _SMALL_BYTES:  # A large one has longer, as long as it keeps coming.
                    earned = started + len(body) / _SLOWEST_BYTES_A_SECOND
                    now = asyncio.get_running_loop().time()
                    timeout.reschedule(min(earned, now) + STALL_SECONDS)
    except TimeoutError:
        raise HTTPException(408, "the body stopped arriving, or came too slowly", _CLOSE) from None
    except ClientDisconnect:
        raise HTTPException(400, "the body was cut off") from None


def _too_large(limit: int) -> HTTPException:
    return HTTPException(413, f"this body may take {limit // 2**20} MiB")


def parse_body(body: bytes) -> Any:
    try:
        return load_json(body)
    except ValueError as error:
        raise HTTPException(400, str(error)) from None


Body = Annotated[bytes, Depends(_reader(MAX_ENTRY_BYTES))]
OptionalBody = Annotated[bytes, Depends(_reader(MAX_EVENT_BYTES, optional=True))]
RosterBody = Annotated[bytes, Depends(_reader(ROSTER_BYTES))]


def takes(model: Any, required: bool = True) -> dict[str, Any]:
    """Describes a body that the route reads itself. FastAPI would read it before the token."""
    schema = TypeAdapter(model).json_schema(ref_template="#/components/schemas/{model}")
    BODY_SCHEMAS.update(schema.pop("$defs", {}))
    return {
        "requestBody": {"required": required, "content": {"application/json": {"schema": schema}}}
    }

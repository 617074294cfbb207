"""What the routes are given: their connections, and the parameters that they share."""

from typing import Annotated, Any

from fastapi import Depends, Path, Query, Request

from classfair.client import Client
from classfair.store.connection.async_server import AsyncServer


async def _client(request: Request) -> Any:
    return request.app.state.client


async def _server(request: Request) -> Any:
    return request.app.state.server


SyncClient = Annotated[Client, Depends(_client)]
AsyncStore = Annotated[AsyncServer, Depends(_server)]
MarketName = Annotated[str, Path(examples=["food"], max_length=64)]
Wait = Annotated[float, Query(ge=0, le=60, description="Seconds to wait before answering 202.")]
Period = Annotated[int | None, Query(ge=1, lt=2**31)]

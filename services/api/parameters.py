"""What the routes are given: their connections, and the parameters that they share."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

from fastapi import Depends, Path, Query, Request

from classfair.client import Client
from classfair.market.ranges import Selection
from classfair.services.api.admission import Gates
from classfair.services.api.following import Followers
from classfair.store.connection.async_server import AsyncServer
from classfair.store.connection.server import Server


@dataclass(frozen=True)
class Backend:
    """The ways to the store, and the gates before them."""

    client: Client
    blocking: Server
    """For operations that run in a thread."""
    server: AsyncServer
    control: AsyncServer
    """For probes and changes, which must not queue behind items for a connection."""
    followers: Followers
    gates: Gates


async def _backend(request: Request) -> Any:
    return request.app.state.backend


Api = Annotated[Backend, Depends(_backend)]
MarketName = Annotated[str, Path(examples=["food"], max_length=64)]
Wait = Annotated[float, Query(ge=0, le=60, description="Seconds to wait before answering 202.")]
Period = Annotated[int | None, Query(ge=1, lt=2**31)]


async def _selection(
    periods: Annotated[str | None, Query(description="Several periods.", examples=["1-30"])] = None,
    since: Annotated[date | None, Query(description="In the market's time zone.")] = None,
    until: Annotated[date | None, Query(description="This day is included.")] = None,
) -> Selection:
    return Selection.of(periods, since, until)


Several = Annotated[Selection, Depends(_selection)]
OneAgent = Annotated[str | None, Query(description="Only this agent's.")]
OneClass = Annotated[str | None, Query(alias="class", description="Only this class's.")]
By = Annotated[
    list[str] | None,
    Query(description="Add up by agent, class, tag, day, month, state or meta.NAME, with commas."),
]

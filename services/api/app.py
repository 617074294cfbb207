"""Puts the API together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from functools import partial
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client.exposition import choose_encoder

from classfair.client import Client
from classfair.operations.readiness import check_ready, node_of
from classfair.schemas.http import Problem
from classfair.services.api import desk, items, markets, problems, reference, returns
from classfair.services.api.access import Tokens, needs
from classfair.services.api.admission import Gates
from classfair.services.api.bodies import BODY_SCHEMAS, BodyBudget
from classfair.services.api.following import Followers
from classfair.services.api.parameters import Backend
from classfair.services.api.public import BehindProxy
from classfair.services.monitoring.requests import Measured, RequestMetrics
from classfair.store.connection.async_server import AsyncServer
from classfair.store.connection.server import Server

_PATIENCE_SECONDS = 2.0  # Short, because the caller can retry a 503 itself.


class _Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            description = super().openapi()
            schemas = description["components"]["schemas"]
            schemas.update(BODY_SCHEMAS | schemas | {"Problem": Problem.model_json_schema()})
        return super().openapi()


def create_app(url: str, tokens: Tokens, replicas: int = 0, public_url: str = "") -> FastAPI:
    servers = [AsyncServer(url, replicas=replicas, patience=_PATIENCE_SECONDS) for _ in range(3)]
    backend = Backend(
        client=Client(url, replicas=replicas, patience=_PATIENCE_SECONDS),
        blocking=Server(url, replicas=replicas, patience=_PATIENCE_SECONDS),
        server=servers[0],
        control=servers[1],
        followers=Followers(servers[2]),
        gates=Gates(partial(node_of, servers[0])),
    )

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        trimming = [asyncio.create_task(server.keep_trimmed()) for server in servers]
        with backend.client, closing(backend.blocking):
            yield
        for server, task in zip(servers, trimming, strict=True):
            task.cancel()
            await server.close()

    problem = {
        "description": "A problem, as in RFC 9457.",
        "content": {problems.MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
    }
    app = _Api(
        title="classfair",
        version=version("classfair"),
        summary="Allocate arriving items at once, and provably fairly between classes of agents.",
        docs_url=None,  # FastAPI's own viewers load their scripts from other sites.
        redoc_url=None,
        servers=[{"url": public_url}] if public_url else None,
        lifespan=lifespan,
        responses={"4XX": problem, "5XX": problem},
        generate_unique_id_function=lambda route: route.name,
    )
    if public_url:
        app.add_middleware(BehindProxy, url=public_url)
    app.state.metrics = RequestMetrics()
    app.add_middleware(Measured, metrics=app.state.metrics)
    app.state.tokens = tokens
    app.state.stopping = lambda: False
    app.state.backend = backend
    app.state.body_budget = BodyBudget()
    problems.answer_errors_as_problems(app)
    for router in (items.router, returns.router, markets.router, reference.router, *desk.ROUTERS):
        app.include_router(router)

    @app.get("/healthz", tags=["probes"])
    async def healthz() -> dict[str, str]:
        """The process is alive."""
        return {"status": "ok"}

    @app.get("/readyz", tags=["probes"])
    async def readyz() -> dict[str, str]:
        """The Redis server takes writes or, of a cluster, one of its masters does."""
        await check_ready(backend.control)
        return {"status": "ok"}

    @app.get(
        "/metrics", tags=["probes"], dependencies=[needs("read")], response_class=PlainTextResponse
    )
    async def metrics(request: Request) -> Response:
        """This process's request times, refusals and missed deadlines, for Prometheus."""
        encode, content_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encode(app.state.metrics.registry), media_type=content_type)

    return app

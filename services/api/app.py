"""Puts the API together, and serves it."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

import uvicorn
from fastapi import FastAPI

from classfair.client import Client
from classfair.operations.status import check_ready
from classfair.schemas.http import Problem
from classfair.services.api import items, markets, pages, problems
from classfair.services.api.access import Tokens
from classfair.services.api.bodies import BODY_SCHEMAS
from classfair.services.api.parameters import AsyncStore
from classfair.services.monitoring.health import listen
from classfair.store.connection.async_server import AsyncServer

_PATIENCE_SECONDS = 2.0  # Short, because the caller can retry a 503 itself.


class _Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            description = super().openapi()
            schemas = description["components"]["schemas"]
            schemas.update(BODY_SCHEMAS | schemas | {"Problem": Problem.model_json_schema()})
        return super().openapi()


def create_app(url: str, tokens: Tokens, replicas: int = 0) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with app.state.client:
            yield
        await app.state.server.close()

    problem = {
        "description": "A problem, as in RFC 9457.",
        "content": {problems.MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
    }
    app = _Api(
        title="classfair",
        version=version("classfair"),
        summary="Allocate arriving items at once, and provably fairly between classes of agents.",
        docs_url=None,  # Both viewers load their scripts from other sites.
        redoc_url=None,
        lifespan=lifespan,
        responses={"4XX": problem, "5XX": problem},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.tokens = tokens
    app.state.stopping = lambda: False
    app.state.client = Client(url, replicas=replicas, patience=_PATIENCE_SECONDS)
    app.state.server = AsyncServer(url, replicas=replicas, patience=_PATIENCE_SECONDS)
    problems.answer_errors_as_problems(app)
    for router in (items.router, markets.router, pages.router):
        app.include_router(router)

    @app.get("/healthz", tags=["probes"])
    async def healthz() -> dict[str, str]:
        """The process is alive."""
        return {"status": "ok"}

    @app.get("/readyz", tags=["probes"])
    async def readyz(server: AsyncStore) -> dict[str, str]:
        """The Redis server answers."""
        await server.perform(check_ready())
        return {"status": "ok"}

    return app


def serve(app: FastAPI, host: str, port: int) -> None:
    config = uvicorn.Config(
        app, log_config=None, access_log=False, server_header=False, timeout_graceful_shutdown=8
    )
    server = uvicorn.Server(config)
    app.state.stopping = lambda: server.should_exit
    server.run([listen(host, port)])

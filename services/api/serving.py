"""The HTTP server around the API."""

import time
from typing import Any, cast

import uvicorn
from fastapi import FastAPI

from classfair.services.monitoring.health import listen

HEADERS_SECONDS = 10


class _Server(uvicorn.Server):
    """uvicorn waits for ever for the headers of a request that stalls, or never starts."""

    def __init__(self, config: uvicorn.Config) -> None:
        super().__init__(config)
        self._waiting: dict[tuple[Any, object], float] = {}

    async def on_tick(self, counter: int) -> bool:
        if not counter % 10:
            self._close_stalled()
        return await super().on_tick(counter)

    def _close_stalled(self) -> None:
        now, connections = time.monotonic(), cast("set[Any]", self.server_state.connections)
        # A connection's cycle is its last request, so a new one starts the clock again.
        between = [(c, c.cycle) for c in connections if not c.cycle or c.cycle.response_complete]
        self._waiting = {key: self._waiting.get(key, now) for key in between}
        for (connection, _), since in self._waiting.items():
            if now - since > HEADERS_SECONDS:
                connection.transport.close()


def serve(app: FastAPI, host: str, port: int) -> None:
    config = uvicorn.Config(
        app,
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=8,
    )
    server = _Server(config)
    app.state.stopping = lambda: server.should_exit
    server.run([listen(host, port)])

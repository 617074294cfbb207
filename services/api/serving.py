"""The HTTP server around the API."""

import asyncio
import gc
import re
from collections import Counter
from functools import cache
from http import HTTPStatus
from typing import ClassVar, cast
from urllib.parse import unquote

import httptools
import uvicorn
from fastapi import FastAPI
from starlette.datastructures import State
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from classfair.services.api.admission import Gate
from classfair.services.api.problems import problem
from classfair.services.monitoring.health import listen
from classfair.services.monitoring.requests import BAD_INPUT, OVERLOADED

HEADERS_SECONDS = 10
HEADERS_BYTES = 2**16
_ITEMS_URL = re.compile(rb"/v1/markets/([^/?]+)/items(?:\?|$)")


class _Protocol(HttpToolsProtocol):
    """uvicorn's fast parser, with limits on the headers, and a short cut for refusing items.

    A refusal by the route costs a quarter of an allocation, so at five times the load there would
    be no time left for anything else. Here it costs little more than the two system calls.
    """

    _timer: asyncio.TimerHandle | None = None
    _header_bytes: int | None = 0
    """None while a body is arriving."""
    _passed_over = False
    """Whether the application is not to see the request that is being parsed."""
    _let_through: ClassVar[Counter[str]] = Counter()
    """In this turn of the event loop. Their routes start only in the next."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._await_headers()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._timer:
            self._timer.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if self._header_bytes is not None:
            self._header_bytes += len(data)
        self._unset_keepalive_if_required()
        try:
            while data:
                data = self._parse(data)
        except httptools.HttpParserError:
            self.send_400_response("The request is not valid HTTP.")
        if (self._header_bytes or 0) > HEADERS_BYTES and not self.transport.is_closing():
            self.send_400_response("The headers are too long.")

    def send_400_response(self, msg: str) -> None:
        self._state.metrics.refusals[BAD_INPUT].inc()
        super().send_400_response(msg)

    def on_headers_complete(self) -> None:
        self._header_bytes = None
        self._passed_over = self.parser.should_upgrade() or self._refuse()
        if not self._passed_over:
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        if not self._passed_over:
            super().on_body(body)

    def on_message_complete(self) -> None:
        self._header_bytes = 0
        if not self._passed_over:
            super().on_message_complete()

    def on_response_complete(self) -> None:
        super().on_response_complete()
        self._await_headers()

    @property
    def _state(self) -> State:
        return cast("FastAPI", self.config.app).state

    def _parse(self, data: bytes) -> bytes:
        """Returns what is still to be parsed.

        Java and curl offer to upgrade to HTTP/2, and then the parser skips the body. So such a
        request is parsed again without the offer.
        """
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserUpgrade as offer:
            method, version = self.parser.get_method(), self.parser.get_http_version().encode()
            if method == b"CONNECT":
                raise httptools.HttpParserError from None
            lines = [b"%s %s HTTP/%s" % (method, self.url, version)]
            lines += [b": ".join(header) for header in self.headers if header[0] != b"upgrade"]
            self.parser = httptools.HttpRequestParser(self)
            self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # As uvicorn does.
            return b"\r\n".join([*lines, b"", data[offer.args[0] :]])
        return b""

    def _refuse(self) -> bool:
        """Answer at once if this is an item too many. Anything unusual is left to the route."""
        match = _ITEMS_URL.match(self.url)
        if not match or self.parser.get_method() != b"POST":
            return False
        gate: Gate = self._state.backend.gates.items
        market = unquote(match[1])
        refusal = gate.refusal(market, self._let_through)
        busy = self.flow.write_paused or (self.cycle and not self.cycle.response_complete)
        if not refusal or busy or self.expect_100_continue or not self.parser.should_keep_alive():
            self._let_through[market] += 1
            self.loop.call_soon(self._let_through.clear)
            return False
        self.transport.write(_refusal_bytes(refusal.status_code, refusal.detail))
        self._state.metrics.refusals[OVERLOADED].inc()
        self._await_headers()
        return True

    def _await_headers(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self.loop.call_later(HEADERS_SECONDS, self._close_if_stalled)

    def _close_if_stalled(self) -> None:
        if self.cycle is None or self.cycle.response_complete:
            self.transport.close()


@cache
def _refusal_bytes(status: int, detail: str) -> bytes:
    response = problem(status, detail)
    lines = [f"HTTP/1.1 {status} {HTTPStatus(status).phrase}".encode()]
    lines += [b": ".join(header) for header in response.raw_headers]
    return b"\r\n".join([*lines, b"", response.body])


def serve(app: FastAPI, host: str, port: int) -> None:
    config = uvicorn.Config(
        app,
        http=_Protocol,
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=8,
    )
    server = uvicorn.Server(config)
    app.state.stopping = lambda: server.should_exit
    gc.freeze()  # With this and a low threshold, no collection is long enough to miss a deadline.
    gc.set_threshold(2000)
    server.run([listen(host, port)])

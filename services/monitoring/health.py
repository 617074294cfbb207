"""A worker's small HTTP server, for probes and for Prometheus."""

import socket
import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import structlog
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from classfair.errors import InputError

log = structlog.get_logger()


def serve_monitor(
    host: str,
    port: int,
    *,
    healthy: Callable[[], bool] = lambda: True,
    metrics: CollectorRegistry | None = None,
) -> None:
    """/healthz never asks the server: restarting a worker does not mend an outage."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 30

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/healthz":
                self._send(*((200, b"ok\n") if healthy() else (503, b"stuck\n")))
            elif path == "/metrics" and metrics:
                encode, content_type = choose_encoder(self.headers.get("Accept", ""))
                self._send(200, encode(metrics), content_type)
            else:
                self._send(404, b"not found\n")

        def log_message(self, *arguments: object) -> None:
            pass

        def _send(self, status: int, body: bytes, content_type: str = "text/plain") -> None:
            self.send_response(status)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    listener = ThreadingHTTPServer((host, port), Handler, bind_and_activate=False)
    listener.socket.close()
    listener.socket = listen(host, port)
    threading.Thread(target=listener.serve_forever, daemon=True).start()


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise InputError(f"cannot listen on {host}:{port} ({error.strerror})") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Connections inherit this.
    log.info("listening", host=host, port=listener.getsockname()[1])
    return listener

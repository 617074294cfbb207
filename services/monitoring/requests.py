"""What one API process counts of its own requests. A caller cannot make the labels grow."""

import time

from prometheus_client import CollectorRegistry, Counter, Histogram, disable_created_metrics
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from classfair.operations.status import LATENCY_LIMITS

MOST_MARKETS = 100
REFUSAL = "classfair.refusal"
"""The key in a request's scope for a reason that its status does not tell."""
OVERLOADED, BACKLOG_FULL, BAD_INPUT = "overloaded", "backlog_full", "bad_input"
_REASONS = {
    401: "no_token",
    403: "forbidden",
    404: "not_found",
    409: "conflict",
    410: "dropped",
    413: "too_large",
    429: OVERLOADED,
    500: "fault",
    503: "unavailable",
}
_DEADLINES = {200: "met", 202: "missed", 503: "missed"}
_ITEMS = "POST", "/v1/markets/{market}/items"


class RequestMetrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        self._seconds = Histogram(
            "classfair_api_request_seconds",
            "From a request's headers to those of its answer.",
            ["method", "route"],
            buckets=LATENCY_LIMITS,
            registry=self.registry,
        )
        refusals = Counter(
            "classfair_api_refusals",
            "Requests that were answered with an error.",
            ["reason"],
            registry=self.registry,
        )
        self.refusals = {
            reason: refusals.labels(reason)
            for reason in (*_REASONS.values(), BACKLOG_FULL, BAD_INPUT)
        }
        self._deadlines = Counter(
            "classfair_api_deadlines",
            "Requests with late=cancel, by whether they got their decisions.",
            ["market", "outcome"],
            registry=self.registry,
        )
        self._markets: set[str] = set()

    def count(self, scope: Scope, status: int, seconds: float) -> None:
        route, method = scope.get("route"), scope["method"]
        is_known = route is not None and method in (getattr(route, "methods", None) or ())
        labels = (method, scope["route"].path) if is_known else ("other", "other")
        self._seconds.labels(*labels).observe(seconds)
        if status >= 400:
            self.refusals[scope.get(REFUSAL) or _REASONS.get(status, BAD_INPUT)].inc()
        has_deadline = labels == _ITEMS and b"late=cancel" in scope["query_string"].split(b"&")
        if has_deadline and status in _DEADLINES:
            market = self._label(scope["path_params"]["market"])
            self._deadlines.labels(market, _DEADLINES[status]).inc()

    def _label(self, market: str) -> str:
        """While the server is away, even a market that does not exist misses its deadlines."""
        if market not in self._markets:
            market = market if len(self._markets) < MOST_MARKETS else "(others)"
            self._markets.add(market)
            for outcome in _DEADLINES.values():  # Prometheus sees no increase in a new series.
                self._deadlines.labels(market, outcome)
        return market


class Measured:
    """Counts each request when its answer begins, so that a stream does not count as slow."""

    def __init__(self, app: ASGIApp, metrics: RequestMetrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began, unanswered = time.perf_counter(), scope["type"] == "http"

        async def send_and_count(message: Message) -> None:
            nonlocal unanswered
            if message["type"] == "http.response.start":
                unanswered = False
                self._metrics.count(scope, message["status"], time.perf_counter() - began)
            await send(message)

        try:
            await self._app(scope, receive, send_and_count)
        except Exception:
            if unanswered:  # The 500 is sent from further out.
                self._metrics.count(scope, 500, time.perf_counter() - began)
            raise

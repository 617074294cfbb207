"""A filter that is ignored in silence gives a wrong answer that looks right."""

from collections.abc import Iterator

from fastapi import Request
from fastapi.dependencies.models import Dependant

from classfair.errors import InputError, suggest
from classfair.schemas.base import quote

_API, _DESK = "/v1/markets/{market}", "/markets/{market}"
_RELEASED = {
    ("GET", ""): "/ /new /desk.js /sign-in /docs /docs/{name} /healthz /readyz /v1/markets",
    ("POST", ""): "/new",
    ("GET", _API): "/ /agents /decisions /decisions/stream /deliveries /items /items/{item:path} "
    "/offers /periods /rejected /report",
    ("POST", _API): "/changes /items /items/{item:path}/accept /items/{item:path}/cancel "
    "/items/{item:path}/decline /periods/{period}/close /rejected/resend /upgrade",
    ("PUT", _API): "/ /agents",
    ("PATCH", _API): "/policy",
    ("DELETE", _API): "/",
    ("GET", _DESK): "/ /today /give /upload /answer /why /partners /roster /months /report.csv "
    "/deliveries.csv",
    ("POST", _DESK): "/give /upload /answer /pause /close /roster",
}
LENIENT = frozenset(
    (method, f"{prefix}{path}".rstrip("/") or "/")
    for (method, prefix), paths in _RELEASED.items()
    for path in paths.split()
)
"""These were released ignoring what they do not know, so callers may rely on it. Add none."""


def refuse_unknown(request: Request) -> None:
    route = request.scope["route"]
    if not request.scope["query_string"] or (request.method, route.path) in LENIENT:
        return
    known = sorted(set(_parameters(route.dependant)))
    for name in request.query_params:
        if name not in known:
            takes = f"This route takes {', '.join(known) or 'none'}"
            raise InputError(f"no query parameter {quote(name)}{suggest(name, known)}. {takes}")


def _parameters(dependant: Dependant) -> Iterator[str]:
    yield from (field.alias for field in dependant.query_params)
    for each in dependant.dependencies:
        yield from _parameters(each)

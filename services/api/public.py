"""The address at which people reach the API through a proxy, for links and redirects."""

import re
from contextvars import ContextVar
from urllib.parse import quote, urljoin

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from classfair.errors import InputError

_FORM = re.compile(
    r"(https?)://([a-z0-9_.-]+|\[[0-9a-f:.]+\])(?::([0-9]{1,5}))?(/[^?#\s]*)?", re.I | re.A
)
_USUAL_PORTS = {"http": "80", "https": "443"}
_url = ContextVar("public_url", default="")


def public_url() -> str:
    """What comes before a path in the answer to this request. It is empty without a proxy."""
    return _url.get()


def checked_url(given: str) -> str:
    """The URL as a browser would write it, with no slash at its end."""
    found = _FORM.fullmatch(given.strip())
    if not found or not given.strip().isprintable() or int(found[3] or 0) > 65535:
        raise InputError(
            "--public-url or CLASSFAIR_PUBLIC_URL must be an address such as "
            "https://example.org/food, with an ASCII host, and with no login, query or fragment"
        )
    scheme, host, path = found[1].lower(), found[2].lower(), found[4] or ""
    port = "" if found[3] in (None, _USUAL_PORTS[scheme]) else f":{found[3]}"
    return f"{scheme}://{host}{port}{quote(path.rstrip('/'), safe='/%:@+')}"


class BehindProxy:
    """Gives each request the public URL, and moves every redirect to our own pages under it."""

    def __init__(self, app: ASGIApp, url: str) -> None:
        self._app, self._url = app, url

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_publicly(message: Message) -> None:
            if message["type"] == "http.response.start" and 300 <= message["status"] < 400:
                headers = MutableHeaders(scope=message)
                if "location" in headers:
                    headers["location"] = self._moved(Request(scope), headers["location"])
            await send(message)

        _url.set(self._url)
        await self._app(scope, receive, send_publicly)

    def _moved(self, request: Request, location: str) -> str:
        base = str(request.base_url)
        whole = urljoin(base + quote(request.scope["path"][1:]), location)
        return f"{self._url}/{whole.removeprefix(base)}" if whole.startswith(base) else location

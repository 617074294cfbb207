"""Who may do what."""

import base64
import ipaddress
import secrets
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from classfair.services.api.public import public_url
from classfair.services.api.queries import refuse_unknown

Right = Literal["read", "publish", "admin"]
Tokens = Mapping[Right, Sequence[str]]
RIGHTS: tuple[Right, ...] = ("read", "publish", "admin")

_NO_TOKEN = "send a valid token, as Authorization: Bearer TOKEN"
_ASK_FOR_BEARER = {"WWW-Authenticate": "Bearer"}
_BEARER = HTTPBearer(auto_error=False, description="A read, publish or admin token.")


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def needs(*rights: Right, page: bool = False) -> Any:
    """Lets in a token with any of these rights, or an admin's. A `page` takes a login too.

    Whoever is let in is then refused a query parameter that the route does not know.
    """

    async def check(
        request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
    ) -> None:
        tokens: Tokens = request.app.state.tokens
        if not any(tokens.values()):
            _refuse_other_sites(request)
            request.state.rights = set(RIGHTS)
            refuse_unknown(request)
            return
        # Browsers send a saved login unasked, so it works only for forms from our own pages.
        if page and request.method != "GET":
            _refuse_foreign_form(request)
        given = bearer.credentials if bearer else _basic_password(request) if page else ""
        held = {
            right
            for right, known in tokens.items()
            for token in known
            if secrets.compare_digest(given.encode(), token.encode())
        }
        if not held:
            raise ask_for_login() if page else HTTPException(401, _NO_TOKEN, _ASK_FOR_BEARER)
        request.state.rights = set(RIGHTS) if "admin" in held else held
        if request.state.rights.isdisjoint(rights):
            raise HTTPException(403, f"this needs a token with the {rights[0]} right")
        refuse_unknown(request)

    return Depends(check)


def ask_for_login() -> HTTPException:
    detail = "sign in with any name, and a token as the password"
    return HTTPException(401, detail, {"WWW-Authenticate": 'Basic realm="classfair"'})


def _refuse_foreign_form(request: Request) -> None:
    """A browser says where a form is from, in headers that no page can set or take away."""
    headers = request.headers
    if site := headers.get("sec-fetch-site"):  # Only over HTTPS, or to loopback.
        is_ours = site in ("same-origin", "none")
    elif source := headers.get("origin") or headers.get("referer"):
        is_ours = _host_of(source) in (headers.get("host"), _host_of(public_url()) or None)
    else:
        is_ours = True
    if not is_ours:
        raise HTTPException(403, "this form was sent from another site, so nothing was changed")


def _host_of(url: str) -> str:
    return url.partition("://")[2].partition("/")[0]


def _refuse_other_sites(request: Request) -> None:
    """With no token to keep it out, a web page could reach us through its visitor's browser."""
    headers, host = request.headers, request.headers.get("host", "")
    try:
        local = is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        local = False
    if not local:  # Somebody's own name, pointed at this machine.
        raise HTTPException(403, "without tokens, this API answers only to a loopback address")
    followed_link = request.method == "GET" and headers.get("sec-fetch-dest") == "document"
    foreign = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
    if headers.get("origin") not in (None, f"http://{host}") or (foreign and not followed_link):
        raise HTTPException(403, "without tokens, this API refuses requests from other web pages")


def _basic_password(request: Request) -> str:
    scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
    with suppress(ValueError):
        if scheme.lower() == "basic":
            return base64.b64decode(encoded).decode().partition(":")[2]
    return ""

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

Right = Literal["read", "publish", "admin"]
Tokens = Mapping[Right, Sequence[str]]

_BEARER = HTTPBearer(auto_error=False, description="A read, publish or admin token.")


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def needs(*rights: Right, page: bool = False) -> Any:
    """Lets in a token with any of these rights, or an admin's. A `page` takes a login too."""

    async def check(
        request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
    ) -> None:
        tokens: Tokens = request.app.state.tokens
        if not any(tokens.values()):
            _refuse_other_sites(request)
            return
        # Browsers send a saved login unasked, so it must never work where something can be changed.
        given = bearer.credentials if bearer else _basic_password(request) if page else ""
        held = {
            right
            for right, known in tokens.items()
            for token in known
            if secrets.compare_digest(given.encode(), token.encode())
        }
        if not held:
            challenge = {"WWW-Authenticate": 'Basic realm="classfair"' if page else "Bearer"}
            raise HTTPException(
                401, "send a valid token, as Authorization: Bearer TOKEN", challenge
            )
        if not held & {*rights, "admin"}:
            raise HTTPException(403, f"this needs a token with the {rights[0]} right")

    return Depends(check)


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

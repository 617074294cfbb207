"""Posting a signed message, as Standard Webhooks describes."""

import asyncio
import base64
import hashlib
import os
import re
import time
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import mktime_tz, parsedate_tz
from urllib.request import getproxies, proxy_bypass

import httpx
import structlog
from standardwebhooks.webhooks import Webhook

from classfair.errors import ClassfairError, InputError
from classfair.operations.notifying import Message

SECRET_VARIABLE = "CLASSFAIR_WEBHOOK_SECRET"

_TIMEOUT_SECONDS = 15.0
_REPLY_SECONDS, _REPLY_BYTES = 1, 2**16
_SHORTEST_KEY_BYTES = 24  # As the standard asks.
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_CERTIFICATE_VARIABLES = ("SSL_CERT_FILE", "SSL_CERT_DIR", "SSLKEYLOGFILE")
# A line break inside a secret. One that follows padding, or that precedes a prefix, ends a secret.
_WRAP = re.compile(r"(?<=[^=\s])[ \t]*[\r\n]\s*+(?!whsec_)")
_WHOLE = re.compile(r"(whsec_)?([A-Za-z0-9+/]{4}){8,}([A-Za-z0-9+/]{2,3}=*)?")
_NEW_SECRET = '"whsec_$(openssl rand -base64 32)"'
_RETIRE = "stop notify, and run it once with --forget"


class NotDelivered(ClassfairError):
    def __init__(self, reason: str, retry_after: float = 0) -> None:
        super().__init__(reason)
        self.retry_after = retry_after


def receiver_name(url: str) -> str:
    """A URL may hold a secret, so only its host is ever shown or stored."""
    if (parsed := _web_address(url)) is None:
        raise InputError("--url takes an address that begins with http:// or https://")
    return f"{parsed.raw_host.decode()}-{hashlib.sha256(url.encode()).hexdigest()[:8]}"


class Receiver:
    """`secrets` are separated by spaces. With two, a receiver can move from one to the other.

    It uses httpx's transport and not its client, which would keep cookies and parse redirects. The
    transport is the asynchronous one, since only that can be given a deadline for a whole request.
    """

    def __init__(self, url: str, secrets: str) -> None:
        self.name = receiver_name(url)
        self._url = httpx.URL(url)
        self._signers = [Webhook(_key(each)) for each in _split(secrets)]
        self._transport = _transport(self._url)
        self._loop = asyncio.Runner()

    def post(self, message: Message) -> None:
        """Raises `NotDelivered` unless the answer is 2xx. A redirect is not followed."""
        try:
            reply = self._loop.run(self._send(self._request(message)))
        except TimeoutError:
            raise NotDelivered(f"it did not answer within {_TIMEOUT_SECONDS:g} seconds") from None
        except Exception as error:  # httpx lets some errors of TLS and of host names through.
            raise NotDelivered(f"{type(error).__name__}: {error}") from None
        if not reply.is_success:
            raise NotDelivered(_refusal(reply), _seconds_asked(reply))

    def close(self) -> None:
        with self._loop:
            self._loop.run(self._transport.aclose())

    def _request(self, message: Message) -> httpx.Request:
        now = datetime.now(UTC).replace(microsecond=0)
        signatures = (signer.sign(message.id, now, message.body) for signer in self._signers)
        headers = {
            "accept": "*/*",
            "content-type": "application/json",
            "user-agent": "classfair",
            "webhook-id": message.id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": " ".join(signatures),
        }
        request = httpx.Request("POST", self._url, content=message.body, headers=headers)
        if self._url.userinfo:
            return next(httpx.BasicAuth(self._url.username, self._url.password).auth_flow(request))
        return request

    async def _send(self, request: httpx.Request) -> httpx.Response:
        async with asyncio.timeout(_TIMEOUT_SECONDS):
            reply = await self._transport.handle_async_request(request)
        # Only the status counts. Reading a short body keeps the connection for the next message.
        with suppress(Exception):
            async with asyncio.timeout(_REPLY_SECONDS):
                async for _ in reply.aiter_raw():
                    if reply.num_bytes_downloaded > _REPLY_BYTES:
                        break
        with suppress(Exception):
            await reply.aclose()
        return reply


def _refusal(reply: httpx.Response) -> str:
    said = f"it answered {reply.status_code}"
    if reply.is_redirect:
        return (
            f"{said}, a redirect, which is never followed. Let the receiver answer at this URL "
            f"without a login page, or {_RETIRE}, then start it with the new URL and --after"
        )
    if reply.status_code == httpx.codes.GONE:
        return f"{said}, so it wants no more messages. If that is right, {_RETIRE}"
    return said


def _seconds_asked(reply: httpx.Response) -> float:
    """`Retry-After` is a number of seconds, or a date."""
    asked = reply.headers.get("retry-after", "")
    if asked.isdecimal():
        return float(asked)
    with suppress(ValueError, OverflowError):
        if date := parsedate_tz(asked):
            return max(mktime_tz(date) - time.time(), 0)
    return 0


def _transport(url: httpx.URL) -> httpx.AsyncHTTPTransport:
    """It reads only the proxy and certificate variables that apply to this URL."""
    try:
        return httpx.AsyncHTTPTransport(proxy=_proxy(url), trust_env=url.scheme == "https")
    except ImportError:
        raise InputError(
            f"a SOCKS proxy needs the package socksio: install it, or add {url.host} to NO_PROXY"
        ) from None
    except OSError as error:
        names = " or ".join(name for name in _CERTIFICATE_VARIABLES if os.environ.get(name))
        raise InputError(f"cannot set up TLS ({error}): check {names or 'certifi'}") from None


def _proxy(url: httpx.URL) -> httpx.URL | None:
    proxies = getproxies()
    kind = url.scheme if url.scheme in proxies else "all"
    hosts = (url.host, url.netloc.decode())
    if kind not in proxies or url.host in _LOOPBACK or any(map(proxy_bypass, hosts)):
        return None
    given = proxies[kind].strip()
    if proxy := _web_address(given if "://" in given else f"http://{given}", "socks5", "socks5h"):
        return proxy
    raise InputError(  # The value is not shown, since it may hold a password.
        f"{kind.upper()}_PROXY or {kind}_proxy must name a proxy as http://HOST:PORT or "
        f"https://HOST:PORT. To use none, add {url.host} to NO_PROXY"
    )


def _web_address(text: str, *other_schemes: str) -> httpx.URL | None:
    with suppress(httpx.InvalidURL, UnicodeError):
        url = httpx.URL(text)
        if (
            url.scheme in ("http", "https", *other_schemes)
            and url.host
            and 0 <= (url.port or 0) <= 65535
        ):
            return url
    return None


def _split(secrets: str) -> list[str]:
    """Lines that could each be a secret may also be one that wraps, so both readings sign."""
    joined, lines = _WRAP.sub("", secrets).split() or [""], secrets.split()
    return list(dict.fromkeys(joined + lines)) if all(map(_WHOLE.fullmatch, lines)) else joined


def _key(secret: str) -> bytes:
    text, key = secret.removeprefix("whsec_").rstrip("="), b""
    with suppress(ValueError):
        key = base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
    if not key:
        raise InputError(
            f'set {SECRET_VARIABLE} to the receiver\'s secret: "whsec_" and then base64, '
            f"as in {_NEW_SECRET}"
        )
    if len(key) < _SHORTEST_KEY_BYTES:
        structlog.get_logger().warning(
            f"a key in {SECRET_VARIABLE} is shorter than {_SHORTEST_KEY_BYTES} bytes, so it may be "
            f"guessed. Make a new one with {_NEW_SECRET}. A space separates two secrets",
            bytes=len(key),
        )
    return key

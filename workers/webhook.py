"""Posting a signed message, as Standard Webhooks describes."""

import base64
import hashlib
import time
from datetime import UTC, datetime

import httpx
from standardwebhooks.webhooks import Webhook

from classfair.errors import ClassfairError, InputError
from classfair.operations.notifying import Message

SECRET_VARIABLE = "CLASSFAIR_WEBHOOK_SECRET"

_TIMEOUT_SECONDS = 15
_REPLY_BYTES = 2**16
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class NotDelivered(ClassfairError):
    def __init__(self, reason: str, retry_after: float = 0) -> None:
        super().__init__(reason)
        self.retry_after = retry_after


def receiver_name(url: str) -> str:
    """A URL may hold a secret, so only its host is ever shown or stored."""
    try:
        parsed = httpx.URL(url)
        if parsed.scheme not in ("http", "https") or not parsed.host or (parsed.port or 0) > 65535:
            raise httpx.InvalidURL("")
    except (httpx.InvalidURL, UnicodeError):
        raise InputError("--url takes an address that begins with http:// or https://") from None
    return f"{parsed.raw_host.decode()}-{hashlib.sha256(url.encode()).hexdigest()[:8]}"


class Receiver:
    """`secrets` are separated by spaces. With two, a receiver can move from one to the other."""

    def __init__(self, url: str, secrets: str) -> None:
        self.name = receiver_name(url)
        self._url = url
        self._signers = [Webhook(_key(secret)) for secret in secrets.split() or [""]]
        by_proxy = httpx.URL(url).host not in _LOOPBACK
        self._http = httpx.Client(timeout=_TIMEOUT_SECONDS, trust_env=by_proxy)

    def post(self, message: Message) -> None:
        """Raises `NotDelivered` unless the answer is 2xx. A redirect is not followed."""
        now = datetime.now(UTC).replace(microsecond=0)
        signatures = (signer.sign(message.id, now, message.body) for signer in self._signers)
        headers = {
            "content-type": "application/json",
            "user-agent": "classfair",
            "webhook-id": message.id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": " ".join(signatures),
        }
        try:
            with self._http.stream(
                "POST", self._url, content=message.body, headers=headers
            ) as reply:
                _skip_body(reply)
        except httpx.HTTPError as error:
            raise NotDelivered(f"{type(error).__name__}: {error}") from None
        if not reply.is_success:
            asked = reply.headers.get("retry-after", "")
            raise NotDelivered(
                f"it answered {reply.status_code}", float(asked) if asked.isdecimal() else 0
            )


def _skip_body(reply: httpx.Response) -> None:
    """Reading a short one keeps the connection for the next message."""
    deadline = time.monotonic() + 1
    for _ in reply.iter_raw():
        if reply.num_bytes_downloaded > _REPLY_BYTES or time.monotonic() > deadline:
            return


def _key(secret: str) -> bytes:
    text = secret.removeprefix("whsec_").rstrip("=")
    try:
        if key := base64.b64decode(text + "=" * (-len(text) % 4), validate=True):
            return key
    except ValueError:
        pass
    raise InputError(
        f'set {SECRET_VARIABLE} to the receiver\'s secret: "whsec_" and then base64, '
        'as in "whsec_$(openssl rand -base64 32)"'
    )

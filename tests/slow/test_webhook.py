"""Posting to receivers that answer awkwardly, and with awkward settings."""

import base64
import os
import socketserver
import ssl
import threading
import time
from contextlib import closing, suppress
from email.utils import formatdate
from http.client import parse_headers

import pytest
import trustme
from standardwebhooks.webhooks import Webhook
from structlog.testing import capture_logs

from classfair import InputError
from classfair.operations.notifying import Message
from classfair.workers import webhook
from tests.support.receiver import SECRET

MESSAGE = Message(1, "msg_1", "{}")
OK = b"HTTP/1.1 204 No Content\r\n\r\n"
# The system takes this for 127.0.0.1, but notify does not know that, and so obeys proxy variables.
ELSEWHERE = "127.1"


class Scripted(socketserver.ThreadingTCPServer):
    """Answers each request with the bytes of `reply`. `then` says what it does after that."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.reply, self.then, self.requests, self.connections = OK, "serve", [], 0


class Handler(socketserver.StreamRequestHandler):
    def handle(self):
        server = self.server
        server.connections += 1
        with suppress(OSError):
            while line := self.rfile.readline():
                headers = parse_headers(self.rfile)
                self.rfile.read(int(headers["content-length"]))
                server.requests.append((line.decode(), headers))
                self.wfile.write(server.reply)
                while server.then == "drip":
                    self.wfile.write(b"x")
                    time.sleep(0.05)
                if server.then == "close":
                    return


@pytest.fixture
def far(monkeypatch):
    for name in [name for name in os.environ if name.upper().endswith("_PROXY")]:
        monkeypatch.delenv(name)
    with Scripted() as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def post(url, secrets=SECRET, times=1):
    with closing(webhook.Receiver(url, secrets)) as receiver:
        for _ in range(times):
            receiver.post(MESSAGE)


def refusal(far, status, header=""):
    far.reply = f"HTTP/1.1 {status} No\r\n{header}Content-Length: 0\r\n\r\n".encode()
    with pytest.raises(webhook.NotDelivered) as caught:
        post(far.url)
    return caught.value


@pytest.mark.parametrize(
    ("rest", "then"),
    [
        (b"Content-Length: 100\r\n\r\nshort", "close"),
        (b"Content-Length: 100\r\n\r\nstalls", "serve"),
        (b"Content-Length: 100000\r\n\r\n", "drip"),
        (b"Transfer-Encoding: chunked\r\n\r\nno chunk\r\n", "serve"),
        (b"Content-Encoding: gzip\r\nContent-Length: 2\r\n\r\nno", "serve"),
        (b"\r\n" + bytes(2**20), "serve"),
    ],
    ids=["cut short", "stalls", "drips", "bad chunk", "bad gzip", "long"],
)
def test_a_2xx_counts_whatever_its_body_does(far, rest, then):
    far.reply, far.then = b"HTTP/1.1 200 OK\r\n" + rest, then
    post(far.url, times=2)
    assert len(far.requests) == 2


def test_the_connection_is_kept_and_cookies_are_not(far):
    far.reply = "HTTP/1.1 204 OK\r\nSet-Cookie: a=é\r\nSet-Cookie: b=c\r\n\r\n".encode()
    post(far.url.replace("//", "//me:p%40ss@"), times=2)
    _, headers = far.requests[1]
    assert (far.connections, headers["cookie"]) == (1, None)
    assert headers["authorization"] == f"Basic {base64.b64encode(b'me:p@ss').decode()}"


def test_the_time_limit_is_for_the_whole_request(far, monkeypatch):
    monkeypatch.setattr(webhook, "_TIMEOUT_SECONDS", 0.5)
    far.reply, far.then = b"HTTP/1.1 200 OK\r\nEndless: ", "drip"
    with closing(webhook.Receiver(far.url, SECRET)) as receiver:
        with pytest.raises(webhook.NotDelivered, match=r"within 0\.5 seconds"):
            receiver.post(MESSAGE)
        monkeypatch.setattr(webhook, "_TIMEOUT_SECONDS", 15)
        far.reply, far.then = OK, "serve"
        receiver.post(MESSAGE)


@pytest.mark.parametrize("place", ["/private", "mailto:private", "http://[private", "é"])
def test_a_redirect_is_not_followed_and_the_operator_is_told_what_to_do(far, place):
    said = str(refusal(far, 302, f"Location: {place}\r\n"))
    assert "302" in said and "--forget" in said and "new URL" in said and "private" not in said
    assert len(far.requests) == 1


def test_a_receiver_that_is_gone_is_to_be_forgotten(far):
    assert "--forget" in str(refusal(far, 410))


def test_retry_after_may_be_a_date(far):
    def asked(text):
        return refusal(far, 503, f"Retry-After: {text}\r\n").retry_after

    assert 500 < asked(formatdate(time.time() + 600, usegmt=True)) <= 600
    assert 500 < asked(time.asctime(time.gmtime(time.time() + 600))) <= 600
    for text in ("Sun, 06 Nov 1994 08:49:37 GMT", "6 Nov 99999999999 08:49 GMT", "-5", "soon"):
        assert asked(text) == 0


LONG, PLAIN = (base64.b64encode(bytes(range(size))).decode() for size in (64, 24))


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (f"whsec_{LONG[:64]}\n{LONG[64:]}\n", [LONG]),
        (f"whsec_{PLAIN}\n{LONG}", [PLAIN + LONG, PLAIN, LONG]),
        (f"{LONG[:30]} \r\n  {LONG[30:]} {SECRET}", [LONG, SECRET]),
        (f"whsec_{PLAIN}\n  {SECRET}\n{LONG}", [PLAIN, SECRET, LONG]),
        (f"whsec_{PLAIN} {LONG}", [PLAIN, LONG]),
    ],
)
def test_a_wrapped_secret_is_one_key(far, given, meant):
    with capture_logs() as logs:
        post(far.url, given)
    ((_, headers),) = far.requests
    assert (len(headers["webhook-signature"].split()), logs) == (len(meant), [])
    for secret in meant:
        Webhook(secret).verify(MESSAGE.body, dict(headers))


def test_a_short_key_draws_a_warning_and_still_signs(far):
    with capture_logs() as logs:
        post(far.url, "whsec_YQ==")
    assert [(each["log_level"], each["bytes"]) for each in logs] == [("warning", 1)]


def test_a_proxy_is_used_unless_the_host_is_excepted(far, monkeypatch):
    url = far.url.replace("127.0.0.1", ELSEWHERE) + "/hook"
    monkeypatch.setenv("HTTP_PROXY", far.url.removeprefix("http://"))
    for name in ("ALL_PROXY", "HTTPS_PROXY", "SSL_CERT_FILE"):  # None applies to this URL.
        monkeypatch.setenv(name, "odd://[")
    for excepted in ("[::1],fe80::/10,:,é", f"other,{ELSEWHERE}"):
        monkeypatch.setenv("NO_PROXY", excepted)
        post(url)
    assert [line.split()[1] for line, _ in far.requests] == [url, "/hook"]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("HTTPS_PROXY", "http://me:private@127.0.0.1:port"),
        ("HTTPS_PROXY", "127.0.0.1:99999"),
        ("ALL_PROXY", "socks4://me:private@127.0.0.1:1080"),
        ("SSL_CERT_FILE", "absent"),
        ("SSL_CERT_FILE", __file__),
        ("SSLKEYLOGFILE", "absent/keys"),
    ],
)
def test_a_variable_that_cannot_be_used_is_named(far, monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=name) as caught:
        webhook.Receiver(far.url.replace("http://127.0.0.1", f"https://{ELSEWHERE}"), SECRET)
    assert "private" not in str(caught.value)


def test_a_certificate_is_checked_against_the_file_that_is_named(monkeypatch):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path("authority.pem")
    with Scripted() as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        with pytest.raises(webhook.NotDelivered, match="CERTIFICATE_VERIFY_FAILED"):
            post(url := server.url.replace("http", "https"))
        monkeypatch.setenv("SSL_CERT_FILE", "authority.pem")
        post(url)
        server.shutdown()

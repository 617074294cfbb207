"""The commands for production: matcher, auditor, api and notify."""

import os
import signal
import threading
from contextlib import closing
from typing import Annotated, Literal

import structlog
from typer import Option

from classfair.errors import InputError, ServerUnavailable
from classfair.operations.deciding import BATCH_EVENTS
from classfair.operations.notifying import Outbox, forget_receiver
from classfair.schemas.base import quote
from classfair.services.cli import options as opt
from classfair.services.cli import settings as env
from classfair.services.monitoring.health import serve_monitor
from classfair.services.monitoring.logs import configure_logs
from classfair.services.runner.processes import free_port
from classfair.store.connection.discovery import find_url
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from classfair.workers.matcher import Matcher
from classfair.workers.problem_log import ProblemLog


def matcher(
    redis: opt.Redis = None,
    replicas: opt.Replicas = 0,
    only: env.Only = None,
    batch_size: env.BatchSize = BATCH_EVENTS,
    health_port: env.HealthPort = None,
    host: env.Host = "127.0.0.1",
    log_level: env.LogLevel = env.Level.INFO,
    log_format: env.LogFormat = env.Format.TEXT,
) -> None:
    """Run as many as you like: they share the markets, and take over from one that dies."""
    stop = _prepare(log_level, log_format)
    markets = [keys_of(name).market for name in only or ()]
    if url := _await_url(redis, stop):
        server = Server(url, replicas=replicas, patience=0)
        worker = Matcher(server, only=markets, batch_size=batch_size)
        if health_port is not None:
            serve_monitor(host, health_port, healthy=lambda: not worker.stuck())
        worker.run(stop)


def auditor(
    redis: opt.Redis = None,
    queue_redis: opt.QueueRedis = None,
    only: env.Only = None,
    metrics_port: env.MetricsPort = None,
    host: env.Host = "127.0.0.1",
    interval: env.Interval = 1.0,
    timeout: env.AuditTimeout = 600,
    cache_mb: env.CacheMb = 1024,
    archive_dir: env.ArchiveDir = None,
    log_level: env.LogLevel = env.Level.INFO,
    log_format: env.LogFormat = env.Format.TEXT,
) -> None:
    """Audits are rq jobs, shared by all auditors. Every auditor exports the same gauges."""
    stop = _prepare(log_level, log_format)
    from classfair.services.monitoring.gauges import (
        registry,  # A matcher should not carry rq and SciPy.
    )
    from classfair.workers.auditor import Auditor, AuditorOptions

    markets = [keys_of(name).market for name in only or ()]
    if url := _await_url(redis, stop):
        server = Server(url, patience=0)
        options = AuditorOptions(markets, interval, timeout, cache_mb, archive_dir)
        worker = Auditor(server, queue_redis or url, options)
        port = free_port(env.METRICS_PORT) if metrics_port is None else metrics_port
        serve_monitor(host, port, metrics=registry(server, markets))
        worker.run(stop)


def api(
    port: env.ApiPort = None,
    host: env.Host = "127.0.0.1",
    read_tokens: env.ReadTokens = None,
    publish_tokens: env.PublishTokens = None,
    admin_tokens: env.AdminTokens = None,
    public_url: env.PublicUrl = None,
    metrics_port: env.ApiMetricsPort = None,
    redis: opt.Redis = None,
    replicas: opt.Replicas = 0,
    log_level: env.LogLevel = env.Level.INFO,
    log_format: env.LogFormat = env.Format.TEXT,
) -> None:
    """The desk is at /, and the API's reference at /docs. Beyond loopback it needs a token.
    Give tokens by environment: other users can see a command line."""
    stop = _prepare(log_level, log_format)
    from classfair.services.api.access import Tokens, is_loopback  # Nor should it carry FastAPI.
    from classfair.services.api.app import create_app
    from classfair.services.api.public import checked_url
    from classfair.services.api.serving import serve

    tokens: Tokens = {
        "read": read_tokens or [],
        "publish": publish_tokens or [],
        "admin": admin_tokens or [],
    }
    given = [token for each in tokens.values() for token in each]
    if not all(token.isascii() and token.split() == [token] for token in given):
        raise InputError("a token must be ASCII, with no spaces, and not empty")
    if not given and not is_loopback(host):
        raise InputError(
            f"refusing to listen on {host} without a token: set CLASSFAIR_READ_TOKEN, "
            "CLASSFAIR_PUBLISH_TOKEN or CLASSFAIR_ADMIN_TOKEN"
        )
    public_url = checked_url(public_url) if public_url else ""
    if public_url and not given:
        structlog.get_logger().warning(
            "there is no token, so whoever can reach the proxy may read and change every market: "
            "set CLASSFAIR_ADMIN_TOKEN"
        )
    if url := _await_url(redis, stop):
        app = create_app(url, tokens, replicas, public_url)
        if metrics_port is not None:
            serve_monitor(host, metrics_port, metrics=app.state.metrics.registry)
        serve(app, host, env.API_PORT if port is None else port)


def notify(
    market: opt.MarketName,
    url: env.WebhookUrl,
    after: Annotated[
        str | None,
        Option(metavar="SEQ", help='For a new URL: start after this decision, or "now".'),
    ] = None,
    forget: Annotated[
        bool, Option("--forget", help="Drop this URL's place, which holds back retention.")
    ] = False,
    redis: opt.Redis = None,
    health_port: env.HealthPort = None,
    host: env.Host = "127.0.0.1",
    log_level: env.LogLevel = env.Level.INFO,
    log_format: env.LogFormat = env.Format.TEXT,
) -> None:
    """They go in order and at least once, signed as Standard Webhooks says with
    CLASSFAIR_WEBHOOK_SECRET. It starts from the first decision, and goes on where it stopped."""
    from classfair.workers.notifier import notify_until  # Nor should a matcher carry httpx.
    from classfair.workers.webhook import SECRET_VARIABLE, Receiver, receiver_name

    keys, start = keys_of(market), _start(after)
    if forget:
        if (seq := forget_receiver(Server(find_url(redis)), keys, receiver_name(url))) is None:
            raise InputError(f"market {quote(market)} has notified no such URL")
        print(f"Forgot {receiver_name(url)}, which had the decisions up to {seq}.")
        return
    stop = _prepare(log_level, log_format)
    receiver = Receiver(url, os.environ.get(SECRET_VARIABLE, ""))
    if health_port is not None:
        serve_monitor(host, health_port)
    problems = ProblemLog("reach the server")
    while server_url := _await_url(redis, stop):
        try:
            outbox = Outbox(Server(server_url, patience=0), keys, receiver.name, start)
        except ServerUnavailable as error:
            problems.failed(error)
            stop.wait(0.5)
            continue
        event = "notifying a new receiver" if outbox.is_new else "going on where it stopped"
        structlog.get_logger().info(event, receiver=receiver.name, after=outbox.delivered)
        with closing(receiver):
            notify_until(stop, outbox, receiver)


def _start(after: str | None) -> int | Literal["now"] | None:
    if after is None:
        return None
    if after.isdecimal() and len(after) < 19:
        return int(after)
    if after != "now":
        raise InputError(f'--after takes the seq of a decision, or "now", not {quote(after)}')
    return "now"


def _prepare(level: env.Level, format_: env.Format) -> threading.Event:
    """Set up logs, and return an event that SIGTERM and Ctrl-C set."""
    configure_logs(level, format_ is env.Format.JSON)
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        # From another thread: the handler may interrupt code that holds the event's own lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop


def _await_url(given: str | None, stop: threading.Event) -> str | None:
    problems = ProblemLog("find a server")
    while not stop.is_set():
        try:
            return find_url(given)
        except ServerUnavailable as error:
            problems.failed(error)
            stop.wait(0.5)
    return None

"""The commands that run until stopped."""

import gc
import signal
import threading
import time
from contextlib import ExitStack, suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import structlog
from typer import Option

from classfair.errors import ServerUnavailable
from classfair.services import embedded
from classfair.services.cli import options as opt
from classfair.services.cli.terminal import note
from classfair.services.logs import configure_logs
from classfair.services.monitor import METRICS_PORT, serve_monitor
from classfair.services.processes import Family, free_port
from classfair.store.discovery import find_url, home
from classfair.store.keys import keys_of
from classfair.store.server import Server
from classfair.store.session import BATCH_EVENTS
from classfair.workers.matcher import Matcher
from classfair.workers.trouble import Trouble

log = structlog.get_logger()


class Level(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


LogLevel = Annotated[Level, Option(envvar="CLASSFAIR_LOG_LEVEL", help="The least that is logged.")]
LogFormat = Annotated[Format, Option(envvar="CLASSFAIR_LOG_FORMAT", help="How logs are written.")]
Host = Annotated[
    str, Option(metavar="ADDRESS", envvar="CLASSFAIR_HOST", help="The address to listen on.")
]
Only = Annotated[
    list[str] | None,
    Option(
        "--market",
        metavar="NAME",
        envvar="CLASSFAIR_MARKETS",
        help="Serve only this market. Repeat for more.",
    ),
]
ArchiveDir = Annotated[
    Path | None,
    Option(
        metavar="DIR",
        envvar="CLASSFAIR_ARCHIVE_DIR",
        help="Where periods are archived when a market's --keep drops them.",
    ),
]
MetricsPort = Annotated[
    int | None,
    Option(
        min=0,
        max=65535,
        metavar="PORT",
        envvar="CLASSFAIR_METRICS_PORT",
        help=f"Serves /metrics and /healthz.  [default: {METRICS_PORT}, or any if that is taken]",
    ),
]


def matcher(
    redis: opt.Redis = None,
    replicas: opt.Replicas = 0,
    only: Only = None,
    batch_size: Annotated[
        int,
        Option(
            min=1,
            max=100_000,
            metavar="N",
            envvar="CLASSFAIR_BATCH_SIZE",
            help="The most events in one commit. It never changes a decision.",
        ),
    ] = BATCH_EVENTS,
    health_port: Annotated[
        int | None,
        Option(
            min=0,
            max=65535,
            metavar="PORT",
            envvar="CLASSFAIR_HEALTH_PORT",
            help="Serves /healthz.",
        ),
    ] = None,
    host: Host = "127.0.0.1",
    log_level: LogLevel = Level.INFO,
    log_format: LogFormat = Format.TEXT,
) -> None:
    """Run as many as you like: they share the markets, and take over from one that dies."""
    stop = _prepare(log_level, log_format)
    markets = [keys_of(name).market for name in only or ()]
    if url := _await_url(redis, stop):
        worker = Matcher(
            Server(url, replicas=replicas, patience=0), only=markets, batch_size=batch_size
        )
        if health_port is not None:
            serve_monitor(host, health_port, healthy=lambda: not worker.keeper.stuck)
        gc.set_threshold(100_000)  # A batch is many short-lived objects, and none is in a cycle.
        worker.run(stop)


def auditor(
    redis: opt.Redis = None,
    queue_redis: opt.QueueRedis = None,
    only: Only = None,
    metrics_port: MetricsPort = None,
    host: Host = "127.0.0.1",
    interval: Annotated[
        float,
        Option(
            min=0.01,
            max=3600,
            metavar="SECONDS",
            envvar="CLASSFAIR_AUDIT_INTERVAL",
            help="How often to look for markets that have changed.",
        ),
    ] = 1.0,
    timeout: Annotated[
        int,
        Option(
            min=1,
            metavar="SECONDS",
            envvar="CLASSFAIR_AUDIT_TIMEOUT",
            help="How long one audit may take.",
        ),
    ] = 600,
    cache_mb: Annotated[
        int,
        Option(
            min=0,
            metavar="MB",
            envvar="CLASSFAIR_AUDIT_CACHE_MB",
            help="Memory for what was already read, so that the next audit reads only what is new.",
        ),
    ] = 1024,
    archive_dir: ArchiveDir = None,
    log_level: LogLevel = Level.INFO,
    log_format: LogFormat = Format.TEXT,
) -> None:
    """Audits are rq jobs, shared by all auditors. Every auditor exports the same gauges."""
    stop = _prepare(log_level, log_format)
    from classfair.services.metrics import registry  # These bring rq and SciPy.
    from classfair.workers.auditor import Auditor, AuditorOptions

    markets = [keys_of(name).market for name in only or ()]
    if url := _await_url(redis, stop):
        server = Server(url, patience=0)
        worker = Auditor(
            server,
            queue_redis or url,
            AuditorOptions(markets, interval, timeout, cache_mb, archive_dir),
        )
        port = free_port(METRICS_PORT) if metrics_port is None else metrics_port
        serve_monitor(host, port, metrics=registry(server, markets))
        worker.run(stop)


def up(
    data: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            envvar="CLASSFAIR_DATA",
            help="Where data is kept.  [default: ~/.local/share/classfair]",
        ),
    ] = None,
    archive_dir: ArchiveDir = None,
    metrics_port: MetricsPort = None,
    redis: opt.Redis = None,
    queue_redis: opt.QueueRedis = None,
    log_level: LogLevel = Level.WARNING,
    log_format: LogFormat = Format.TEXT,
) -> None:
    """With no server named, it starts one that only you can reach, which syncs to disk before it
    acknowledges. Your other commands then find it by themselves."""
    data = data or home()
    with suppress(KeyboardInterrupt), Family() as family, ExitStack() as stack:
        url = redis
        if url is None:
            url, found = stack.enter_context(embedded.start_durable(family, data))
            note(f"Data:    {data}")
            if not found:
                note(f"Commands will not find this server by themselves: give --redis {url}")
        note(f"Server:  {Server(url).topology.label}")
        settings = {
            "CLASSFAIR_REDIS_URL": url,
            "CLASSFAIR_QUEUE_URL": queue_redis or url,
            "CLASSFAIR_ARCHIVE_DIR": str(archive_dir or data / "archive"),
            "CLASSFAIR_LOG_LEVEL": log_level,
            "CLASSFAIR_LOG_FORMAT": log_format,
        }
        metrics_port = metrics_port or free_port(METRICS_PORT)
        family.start_worker("matcher", settings)
        family.start_worker("auditor", settings, "--metrics-port", metrics_port)
        note(f"Gauges:  http://127.0.0.1:{metrics_port}/metrics")
        note("classfair is up. Press Ctrl-C to stop.")
        while True:
            family.check(restart=True)
            time.sleep(0.2)


def _prepare(level: Level, format_: Format) -> threading.Event:
    """Set up logs, and return an event that SIGTERM and Ctrl-C set."""
    configure_logs(level, format_ is Format.JSON)
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        # From another thread: the handler may interrupt code that holds the event's own lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop


def _await_url(given: str | None, stop: threading.Event) -> str | None:
    trouble = Trouble("find a server")
    while not stop.is_set():
        try:
            return find_url(given)
        except ServerUnavailable as error:
            trouble.met(error)
            stop.wait(0.5)
    return None

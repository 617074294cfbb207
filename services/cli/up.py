"""The command that runs everything on one machine."""

import shlex
import socket
import time
from contextlib import ExitStack, suppress

from classfair.services.cli import options as opt
from classfair.services.cli import settings as env
from classfair.services.cli.terminal import note
from classfair.services.runner import embedded
from classfair.services.runner.processes import ProcessGroup, free_port
from classfair.store.connection.discovery import home
from classfair.store.connection.server import Server


def up(
    data: env.Data = None,
    archive_dir: env.ArchiveDir = None,
    port: env.ApiPort = None,
    metrics_port: env.MetricsPort = None,
    redis: opt.Redis = None,
    queue_redis: opt.QueueRedis = None,
    log_level: env.LogLevel = env.Level.WARNING,
    log_format: env.LogFormat = env.Format.TEXT,
) -> None:
    """With no server named, it starts one that only you can reach, which syncs to disk before it
    acknowledges. Your other commands then find it by themselves. If you run several, set
    CLASSFAIR_DATA to say which one a command is for.

    The API listens on loopback, where other users of this machine can reach it: set
    CLASSFAIR_ADMIN_TOKEN to keep them out."""
    data = data or home()
    archives = archive_dir or data / "archive"
    with suppress(KeyboardInterrupt), ProcessGroup() as group, ExitStack() as stack:
        url = redis
        if url is None:
            url, found = stack.enter_context(embedded.start_durable(group, data, archives))
            note(f"Data:    {data}")
            if not found:
                variable = f"CLASSFAIR_DATA={shlex.quote(str(data.resolve()))}"
                note(f"To reach this server, commands need {variable} or --redis {url}")
        note(f"Server:  {Server(url).topology.label}")
        settings = {
            "CLASSFAIR_REDIS_URL": url,
            "CLASSFAIR_QUEUE_URL": queue_redis or url,
            "CLASSFAIR_ARCHIVE_DIR": str(archives),
            "CLASSFAIR_LOG_LEVEL": log_level,
            "CLASSFAIR_LOG_FORMAT": log_format,
            "CLASSFAIR_HOST": "127.0.0.1",
        }
        port, metrics_port = (
            port or free_port(env.API_PORT),
            metrics_port or free_port(env.METRICS_PORT),
        )
        group.start_worker("matcher", settings)
        group.start_worker("auditor", settings, "--metrics-port", metrics_port)
        group.start_worker("api", settings, "--port", port)
        while not (_listening(port) and _listening(metrics_port)):
            group.check()
            time.sleep(0.05)
        note(f"Desk:    http://127.0.0.1:{port}/")
        note(f"Gauges:  http://127.0.0.1:{metrics_port}/metrics")
        note("classfair is up. Press Ctrl-C to stop.")
        while True:
            group.check(restart=True)
            time.sleep(0.2)


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0

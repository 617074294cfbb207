"""The settings of long-running commands. Each is a flag and an environment variable."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Option

API_PORT = 8640
METRICS_PORT = 9640


class Level(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


def _setting(variable: str, metavar: str | None, text: str, *flag: str, **limits: Any) -> Any:
    return Option(*flag, envvar=f"CLASSFAIR_{variable}", metavar=metavar, help=text, **limits)


def _port(variable: str, text: str) -> Any:
    return _setting(variable, "PORT", text, min=0, max=65535)


def _token(right: str, text: str) -> Any:
    return _setting(
        f"{right.upper()}_TOKEN", "TOKEN", f"{text} Repeat for more.", f"--{right}-token"
    )


LogLevel = Annotated[Level, _setting("LOG_LEVEL", None, "The least that is logged.")]
LogFormat = Annotated[Format, _setting("LOG_FORMAT", None, "How logs are written.")]
Host = Annotated[str, _setting("HOST", "ADDRESS", "The address to listen on.")]
Only = Annotated[
    list[str] | None,
    _setting("MARKETS", "NAME", "Serve only this market. Repeat for more.", "--market"),
]
BatchSize = Annotated[
    int, _setting("BATCH_SIZE", "N", "The most events in one commit.", min=1, max=100_000)
]
HealthPort = Annotated[int | None, _port("HEALTH_PORT", "Serves /healthz.")]
ApiMetricsPort = Annotated[int | None, _port("API_METRICS_PORT", "Serves /metrics with no token.")]
MetricsPort = Annotated[
    int | None,
    _port(
        "METRICS_PORT", f"Serves /metrics and /healthz.  [default: {METRICS_PORT}, or any if taken]"
    ),
]
ApiPort = Annotated[int | None, _port("HTTP_PORT", f"Serves the API.  [default: {API_PORT}]")]
Interval = Annotated[
    float,
    _setting("AUDIT_INTERVAL", "SECONDS", "How often to look for changes.", min=0.01, max=3600),
]
AuditTimeout = Annotated[int, _setting("AUDIT_TIMEOUT", "SECONDS", "For one audit.", min=1)]
CacheMb = Annotated[
    int, _setting("AUDIT_CACHE_MB", "MB", "Memory for what earlier audits have read.", min=0)
]
ArchiveDir = Annotated[
    Path | None, _setting("ARCHIVE_DIR", "DIR", "Where a market's --keep archives its periods.")
]
Data = Annotated[
    Path | None, _setting("DATA", "DIR", "Where data is kept.  [default: ~/.local/share/classfair]")
]
PublicUrl = Annotated[
    str | None,
    _setting("PUBLIC_URL", "URL", "Where people reach it through a proxy, with any path prefix."),
]
WebhookUrl = Annotated[str, _setting("WEBHOOK_URL", "URL", "Where to post each decision.", "--url")]
ReadTokens = Annotated[list[str] | None, _token("read", "May read everything but the seed.")]
PublishTokens = Annotated[list[str] | None, _token("publish", "May send items.")]
AdminTokens = Annotated[list[str] | None, _token("admin", "May do anything.")]

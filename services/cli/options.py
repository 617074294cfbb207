"""Arguments and options that several commands share, a market's settings among them."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from classfair.arguments import keyword, with_keywords
from classfair.matching import ALGORITHMS, NON_WASTEFUL
from classfair.schemas.market import DEFAULT_ALGORITHM, DEFAULT_WITH_UNIT, OBSERVE
from classfair.schemas.settings import user_settings
from classfair.store.connection.discovery import URL_VARIABLE

_Command = Callable[..., None]


def with_setting_flags(
    *, changing: bool = False, without: tuple[str, ...] = ()
) -> Callable[[_Command], _Command]:
    """Gives a command a flag for each setting, in place of its `**` argument. One that is not given
    is None. A value that is no number or switch stays text, for `Settings` to check."""
    flags = []
    for name, declared in user_settings(changing=changing).items():
        kinds = (kind for kind in (bool, int, float) if declared.plain | None == kind | None)
        kind: Any = next(kinds, list[str] if _is_repeated(name) else str)
        if name not in without:
            flags.append(keyword(name, Annotated[kind | None, _flag(name)]))
    return lambda command: with_keywords(command, flags)


def _flag(setting: str) -> Any:
    declared = user_settings()[setting]
    more = " Repeat for more." * _is_repeated(setting)
    return Option(metavar=declared.mark.metavar, help=declared.help + more)


def _is_repeated(setting: str) -> bool:
    return "=" in (user_settings()[setting].mark.metavar or "")


MarketName = Annotated[str, Argument(metavar="MARKET", help="The market's name.")]
ItemId = Annotated[str, Argument(metavar="ITEM", help="The item's id.")]
AgentName = Annotated[str, Argument(metavar="AGENT", help="The agent's id.")]
AgentsPath = Annotated[
    str,
    Argument(
        metavar="AGENTS",
        help="A file with the columns agent, class and, if you like, capacity, wants, weight and "
        "rules.",
    ),
]
ItemsPath = Annotated[
    str, Argument(metavar="ITEMS", help="A file of items with their likes or tags, or -.")
]
LogPath = Annotated[str, Argument(metavar="LOG", help='A log that "export" or "run" wrote.')]

Redis = Annotated[
    str | None,
    Option("--redis", metavar="URL", envvar=URL_VARIABLE, help="The server, as redis://HOST:PORT."),
]
QueueRedis = Annotated[
    str | None,
    Option(
        "--queue-redis",
        metavar="URL",
        envvar="CLASSFAIR_QUEUE_URL",
        help="Another server for the audit queue. Redis Cluster needs one.",
    ),
]
Replicas = Annotated[
    int,
    Option(
        min=0,
        metavar="N",
        envvar="CLASSFAIR_REPLICAS",
        help="Wait until this many replicas have each event.",
    ),
]

_ALGORITHMS = f"One of: {', '.join(ALGORITHMS)}. Any may end in {NON_WASTEFUL}."
_OBSERVE = f"Or {OBSERVE}, to measure what another allocator did."
Algorithm = Annotated[str, Option(metavar="NAME", help=_ALGORITHMS)]
DefaultAlgorithm = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help=f"{_ALGORITHMS} {_OBSERVE}  "
        f"[default: {DEFAULT_ALGORITHM} or, with sizes, {DEFAULT_WITH_UNIT}]",
    ),
]
Unit = Annotated[str | None, _flag("unit")]
NextAlgorithm = Annotated[
    str | None,
    Option(
        "--algorithm", metavar="NAME", help=f"The algorithm from the next period on. {_OBSERVE}"
    ),
]
Seed = Annotated[int | None, _flag("seed")]
Gamma = Annotated[float | None, _flag("gamma")]
Timezone = Annotated[
    str | None,
    Option(
        metavar="ZONE",
        help="The market's time zone, such as Europe/London, for its days and for times that "
        "have no offset.",
    ),
]

PeriodsBy = Annotated[
    str | None,
    Option(metavar="COLUMN", help="Start a new period whenever the items' value in it changes."),
]
Periods = Annotated[str | None, Option(metavar="A-B", help="These periods together, as in 1-30.")]
Since = Annotated[str | None, Option(metavar="DATE", help="From this day on, as in 2026-11-01.")]
Until = Annotated[str | None, Option(metavar="DATE", help="Up to and including this day.")]

By = Annotated[
    str | None, Option("--by", metavar="NAME", help="Who acted. It never affects a decision.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON value and nothing else.")]
Table = Annotated[bool, Option("--table", help="Show who got what, for a person to read.")]
Period = Annotated[int | None, Option(min=1, metavar="N", help="Only this period.")]
DecisionsOut = Annotated[
    Path | None,
    Option("--decisions", metavar="FILE", help="Save the decisions: JSON Lines, or CSV if .csv."),
]
Timeout = Annotated[
    float | None, Option(min=0, metavar="SECONDS", help="Give up waiting after this long.")
]
Patience = Annotated[
    float, Option("--timeout", min=0, metavar="SECONDS", help="How long to wait for the matcher.")
]

SkipInvalid = Annotated[
    bool,
    Option("--skip-invalid", help="Go on without the faulty items, and save those to a file."),
]
SkippedOut = Annotated[
    Path,
    Option("--skipped", metavar="PATH", help="The file or folder for what --skip-invalid skips."),
]

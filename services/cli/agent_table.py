"""Showing a roster."""

from collections.abc import Callable
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from classfair.schemas.attributes import digits
from classfair.schemas.limits import NO_LIMIT
from classfair.schemas.rules import rules_of, spelled
from classfair.schemas.status import AgentStatus
from classfair.schemas.times import is_instant
from classfair.services.cli.terminal import print_table, say
from classfair.services.wording import amount

_PROFILE = (">Need", ">Tier", ">Lat", ">Lon")
_MIDNIGHT = "T00:00:00"


def show_agents(agents: list[AgentStatus], zone: str) -> None:
    """Dates are shown in the time `zone`."""
    columns: dict[str, Callable[[AgentStatus], str]] = {
        "Agent": lambda each: each.agent,
        "Class": lambda each: each.class_,
        "Status": lambda each: each.status,
        ">Capacity": lambda each: "no limit" if _is_unlimited(each) else f"{each.capacity:,}",
        ">Load": lambda each: amount(each.load),
        ">Remaining": lambda each: "" if _is_unlimited(each) else amount(each.remaining),
        ">Need": lambda each: amount(each.need) if each.need else "",
        ">Tier": lambda each: str(each.tier or ""),
        ">Lat": lambda each: _degrees(each, each.lat),
        ">Lon": lambda each: _degrees(each, each.lon),
        "Last served": lambda each: f"period {each.last_served}" if each.last_served else "",
        "Wants": lambda each: " | ".join(each.wants),
        "Rules": lambda each: "; ".join(map(spelled, rules_of(each))),
        "Next period": _next_period,
    }
    empty = {title for title, cell in columns.items() if not any(map(cell, agents))}
    if empty.issuperset(_PROFILE):  # Otherwise the table is wide, and every empty column goes.
        empty &= {*_PROFILE, "Rules"}
    shown = {title: cell for title, cell in columns.items() if title not in empty}
    print_table(list(shown), [[cell(each) for cell in shown.values()] for each in agents])
    if flights := [_flight(each, ZoneInfo(zone)) for each in agents if each.start or each.end]:
        say()
        print_table(["Flight", ">Delivered", ">Goal", ">Allowance", "Start", "End"], flights)


def _flight(agent: AgentStatus, zone: ZoneInfo) -> list[str]:
    def local(time: str) -> str:
        return datetime.fromisoformat(time).astimezone(zone).replace(tzinfo=None).isoformat()

    figures = (agent.delivered, agent.goal, agent.allowance)
    return [
        agent.agent,
        *("" if figure is None else amount(figure) for figure in figures),
        time_text(local(agent.start)) if agent.start else "",
        end_text(local(agent.end)) if agent.end else "",
    ]


def time_text(time: str) -> str:
    """Only the day, if it is the start of one. A time with an offset is shown in full."""
    if is_instant(time):
        return time
    return (
        time[:10] if time[10:19] == _MIDNIGHT else time[:19].removesuffix(":00").replace("T", " ")
    )


def end_text(end: str) -> str:
    """Likewise, but a date includes its day."""
    if is_instant(end) or end[10:19] != _MIDNIGHT:
        return time_text(end)
    return str(date.fromisoformat(end[:10]) - timedelta(days=1))


def _is_unlimited(agent: AgentStatus) -> bool:
    return agent.capacity == NO_LIMIT and agent.delivered is not None


def _degrees(agent: AgentStatus, degrees: float | None) -> str:
    """The rule within:km shows its own place."""
    return "" if degrees is None or agent.within else digits(degrees)


def _next_period(agent: AgentStatus) -> str:
    return ", ".join(
        "no limit" if (name, value) == ("capacity", NO_LIMIT) else f"{name} {value}"
        for name in ("class", "capacity", "weight")
        if (value := getattr(agent, f"next_{name}"))
    )

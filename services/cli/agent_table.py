"""Showing a roster."""

from collections.abc import Callable

from classfair.schemas.attributes import digits
from classfair.schemas.rules import rules_of, spelled
from classfair.schemas.status import AgentStatus
from classfair.services.cli.terminal import print_table
from classfair.services.wording import amount

_PROFILE = (">Need", ">Tier", ">Lat", ">Lon")


def show_agents(agents: list[AgentStatus]) -> None:
    columns: dict[str, Callable[[AgentStatus], str]] = {
        "Agent": lambda each: each.agent,
        "Class": lambda each: each.class_,
        "Status": lambda each: each.status,
        ">Capacity": lambda each: f"{each.capacity:,}",
        ">Load": lambda each: amount(each.load),
        ">Remaining": lambda each: amount(each.remaining),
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


def _degrees(agent: AgentStatus, degrees: float | None) -> str:
    """The rule within:km shows its own place."""
    return "" if degrees is None or agent.within else digits(degrees)


def _next_period(agent: AgentStatus) -> str:
    return ", ".join(
        f"{name} {value}"
        for name in ("class", "capacity", "weight")
        if (value := getattr(agent, f"next_{name}"))
    )

"""Showing a roster."""

from collections.abc import Callable

from classfair.schemas.attributes import digits
from classfair.schemas.rules import rules_of, spelled
from classfair.schemas.status import AgentStatus
from classfair.services.cli.terminal import print_table
from classfair.services.wording import amount

_SELDOM = (">Need", ">Tier", "Place", "Rules")
"""The columns that are shown only if some agent has a value."""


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
        "Place": _place,
        "Last served": lambda each: f"period {each.last_served}" if each.last_served else "",
        "Wants": lambda each: " | ".join(each.wants),
        "Rules": lambda each: "; ".join(map(spelled, rules_of(each))),
        "Next period": _next_period,
    }
    shown = {
        title: cell
        for title, cell in columns.items()
        if title not in _SELDOM or any(map(cell, agents))
    }
    print_table(list(shown), [[cell(each) for cell in shown.values()] for each in agents])


def _place(agent: AgentStatus) -> str:
    """The rule within:km shows its own."""
    if agent.lat is None or agent.lon is None or agent.within:
        return ""
    return f"{digits(agent.lat)},{digits(agent.lon)}"


def _next_period(agent: AgentStatus) -> str:
    return ", ".join(
        f"{name} {value}"
        for name in ("class", "capacity", "weight")
        if (value := getattr(agent, f"next_{name}"))
    )

"""How a market chooses, in plain words, and warnings about settings that will not do as meant."""

from collections.abc import Iterator

from classfair.errors import InputError
from classfair.market.agents.opening import check_places
from classfair.market.agents.roster import Roster
from classfair.market.settings import changed_settings
from classfair.matching import span_of
from classfair.schemas.events import Configure
from classfair.schemas.market import MONTH, OBSERVE, Settings
from classfair.services.cli.terminal import note, say
from classfair.services.wording import amount, count, in_unit

_LARGEST_SLACK = 0.2
"""As a part of what a class gets in a span."""


def decided_by(algorithm: str) -> str:
    return "observing another allocator" if algorithm == OBSERVE else f"decided by {algorithm}"


def show_choices(now: Settings, upcoming: Settings) -> None:
    current, later = list(_sentences(now)), list(_sentences(upcoming))
    for sentence in current:
        say(sentence)
    if upcoming.algorithm != now.algorithm:
        later.insert(0, f"It is {decided_by(upcoming.algorithm)}.")
    if later != current:
        say("From the next period:")
        for sentence in later or ["None of that holds any longer."]:
            say(f"  {sentence}")


def check_ready(market: str, roster: Roster, change: Configure) -> None:
    """Refuse to prefer distance without places, and say how to read them."""
    settings = changed_settings(roster.next_settings, change)
    try:
        check_places(roster.members, settings)
    except InputError as error:
        raise InputError(
            f"{error}. Read the places from your file with\n"
            f"  classfair apply {market} AGENTS --column lat=HEADER --column lon=HEADER\n"
            'or give one with "classfair update --lat --lon". Then configure it again'
        ) from None


def warn_of_missing_fields(market: str, roster: Roster) -> None:
    settings = roster.next_settings
    profiles = [each.profile for each in roster.members if each.status in ("active", "paused")]
    advice = f'"classfair apply {market} AGENTS" now reads that column'
    if settings.flights and not any(p.start or p.end for p in profiles):
        note(
            f'warning: no agent has a goal or dates: "classfair apply {market} AGENTS" now reads '
            "goal, start and end, and takes an empty capacity for no limit"
        )
    if roster.settings.flights and not settings.flights and any(p.start or p.end for p in profiles):
        note(
            "warning: from the next period, agents get items whatever their dates and goals. What "
            "they were delivered is then forgotten, even if you give --flights again"
        )
    by_need = "need" in (settings.prefer, settings.weigh_by)
    if by_need and not any(p.need or (settings.flights and p.goal) for p in profiles):
        note(f"warning: no agent has a need, so capacities stand in: {advice}")
    if settings.tiers and not any(p.tier for p in profiles):
        note(f"warning: no agent has a tier, so all are in tier 1: {advice}")


def warn_of_slack_without_span(settings: Settings) -> None:
    """For a market that has many periods."""
    if settings.slack and span_of(settings) == 1:
        note(
            "warning: with a slack and no span, a class can fall behind by the slack in every "
            "period: give --span month, or a number of periods"
        )


def warn_of_large_slack(market: str, settings: Settings, mean: float | None) -> None:
    """`mean` is what a class got in the last span."""
    if mean and settings.slack > _LARGEST_SLACK * mean:
        note(
            f"warning: the slack of {market}, {_quantity(settings.slack, settings)}, is over a "
            f"fifth of what a class got on average in the last span, {_quantity(mean, settings)}: "
            "lower --slack, or lengthen --span"
        )


def _sentences(settings: Settings) -> Iterator[str]:
    if floors := [f"{name} {least:g}" for name, least in (settings.require or {}).items() if least]:
        yield f"It requires ratios of at least: {', '.join(floors)}."
    if (span := span_of(settings)) > 1:
        periods = "a calendar month" if settings.span == MONTH else f"{span:,} periods"
        yield f"It evens out {periods} at a time."
    if settings.weigh_by == "need":
        yield "A class weighs the sum of its agents' needs."
    if settings.flights:
        yield "An agent gets items only between its start and its end, and evenly up to its goal."
    elif settings.prefer == "need":
        yield "Inside a class, agents get in proportion to their need."
    if settings.prefer == "distance":
        yield "Inside a class, the nearest agent is chosen, unless it has had more than its part."
    if settings.slack:
        ahead = _quantity(settings.slack, settings)
        yield f"To save a drive, a class may run {ahead} ahead of the poorest."
    if settings.tiers:
        yield "Each tier of agents is offered only what the tiers before it left."
    if settings.stops:
        agents = count(settings.stops, "agent") + " of each tier" * settings.tiers
        crate = in_unit(settings.crate or 1, settings.unit)
        yield f"An item may go to up to {agents}, in multiples of {crate}."
    if settings.match == "all":
        yield "An agent must want every tag of an item."


def _quantity(value: float, settings: Settings) -> str:
    if settings.unit:
        return in_unit(value, settings.unit)
    return f"{amount(value)} item{'s' * (value != 1)}"

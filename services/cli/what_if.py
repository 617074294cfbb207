"""What the commands that ask what if share: another roster, its notes, and delivery in words."""

from collections.abc import Iterator

from classfair.log.series import Log
from classfair.offline.audited_replay import AuditedReplay
from classfair.schemas.comparison import Delivery
from classfair.schemas.market import OBSERVE, Agent, Settings
from classfair.services.cli.inputs import Inputs
from classfair.services.wording import amount, count, percent

_LACKING = {
    "likes": "an agent in likes",
    "except": "an agent in except",
    "except_classes": "a class in except_classes",
    "given": "an agent in given",
}


def read_roster(inputs: Inputs, path: str, log: Log, settings: Settings) -> list[Agent]:
    inputs.paths["agents"] = path
    inputs.expect(settings, timezone=log.policy.timezone)
    return inputs.agents(path)


def of_goal(delivery: Delivery) -> str:
    if not delivery.goal:
        return ""
    share = percent(delivery.delivered / delivery.goal)
    return f"{amount(delivery.delivered)} of {amount(delivery.goal)} ({share})"


def of_fill(delivery: Delivery) -> str:
    return "" if delivery.fill is None else percent(delivery.fill)


def roster_notes(run: AuditedReplay) -> Iterator[str]:
    """Where the log and the roster in force pass each other by."""
    market, other = run.market, run.other_roster
    if other and other.changes_left_out:
        changes = count(other.changes_left_out, "change")
        yield f"the file is the roster throughout, without the log's {changes} to agents or weights"
    for field, items in other.lacking.items() if other else ():
        if field == "given" and run.logged_settings[0].algorithm == OBSERVE:
            continue  # Such an item is decided afresh.
        fate = "that amount counts as unplaced" if field == "given" else "that name is passed over"
        naming = count(items, "item names", "items name")
        yield f"{naming} {_LACKING[field]} that the file lacks: {fate}"
    if other and other.with_likes and other.newcomers:
        yield (
            f"the log's likes cannot name the file's {count(len(other.newcomers), 'new agent')}, "
            "so only tags and rules bring them items"
        )
    if other and run.periods[0] > 1 and market.settings.flights:
        yield (
            f"the log begins with period {run.periods[0]}: an agent that had a flight then, with "
            "the same start, keeps what it was delivered, and any other begins at 0"
        )
    flights = (flight for each in run.reports for flight in (each.flights or {}).values())
    if market.settings.flights and not any(flight.goal for flight in flights):
        yield "no agent has a goal" + ": give a roster with --agents FILE" * (other is None)

"""Setting aside the items that a lenient audit leaves out, as an observed market does."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from typing import Any

from classfair.files.tables.decisions import DecisionsFile
from classfair.schemas.arrival import Arrival, as_arrival
from classfair.schemas.events import Event, Return


def naming_others(
    agents: Container[str], periods: Iterable[Iterable[Event]], file: DecisionsFile
) -> set[str]:
    """The items of which an event or a decision names an agent that is not one of these."""
    named = [(given.item, [*given.shares, *given.declined]) for given in file.decisions]
    items = set[str]()
    for event in (event for events in periods for event in events):
        if isinstance(event, Arrival):
            items.add(event.item)
            named.append((event.item, [*(event.likes or ()), *(event.except_ or ())]))
        elif isinstance(event, Return) and (agent := getattr(event, "agent", None)):
            named.append((event.item, [agent]))
    found = {item for item, own in named if not all(map(agents.__contains__, own))}
    return items & found.union(given.item for given in file.decisions if given.left_out)


def without_decisions_on(items: Container[str], file: DecisionsFile) -> DecisionsFile:
    return replace(file, decisions=[given for given in file.decisions if given.item not in items])


def to_be_counted(events: Iterable[Event], left_out: Container[str]) -> Iterator[Event]:
    """An item that is left out keeps its place, but names nobody and has no returns.

    An item may say where it went, as it does for an observed market. Here the decisions say that.
    """
    for event in events:
        if isinstance(event, Arrival) and event.item in left_out:
            yield Arrival(event.item, [], size=event.size)
        elif isinstance(event, Arrival) and _says_who_wants_and_got_it(event):
            record: Any = {key: value for key, value in event.to_dict().items() if key != "given"}
            yield as_arrival(record)
        elif getattr(event, "item", None) not in left_out:
            yield event


def _says_who_wants_and_got_it(item: Arrival) -> bool:
    is_described = (item.likes, item.tags, item.attributes) != (None, None, None)
    return is_described and "given" in (item.others or ())

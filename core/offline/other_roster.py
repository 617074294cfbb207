"""A log's opening and events, as a market with another roster would have had them."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from classfair.errors import InputError
from classfair.market.agents.opening import AgentLike, check_flights, first_period
from classfair.market.settings import overridden
from classfair.schemas.arrival import Arrival, as_arrival
from classfair.schemas.events import Attend, Configure, Event, Item, Join, Retry, Update
from classfair.schemas.market import OBSERVE, Flown, Member, Season, Settings, Snapshot
from classfair.schemas.times import instant_ms

_T = TypeVar("_T")


class OtherRoster:
    """It holds from the log's first event to its last, and its dates are in the time `zone`.

    Agents and classes that the log opens with keep their past, by name.
    """

    def __init__(
        self,
        agents: Iterable[AgentLike],
        logged: Snapshot,
        overrides: Mapping[str, object],
        zone: str,
    ) -> None:
        settings = overridden(logged.settings, overrides)
        if settings.algorithm == OBSERVE:
            raise InputError("an observed market decides nothing: give an --algorithm as well")
        own = opening_under(agents, logged.settings, overrides, zone)
        self.changes_left_out = 0
        self.lacking = Counter[str]()
        """By field: how many items named an agent or a class there that this roster lacks."""
        self.with_likes = 0
        """How many items list the agents that like them."""
        self._agents = {member.agent for member in own.members}
        self._classes = own.weights.keys()
        self.newcomers = self._agents - {member.agent for member in logged.members}
        """Those that the log has not had so far."""
        carried = {
            name: [dict(zip(logged.weights, column, strict=True)).get(c, 0.0) for c in own.weights]
            for name, column in logged.carried.items()
        }
        season = logged.season and _season(logged.season, logged, own.members, settings)
        kept = {"period": logged.period, "seq": logged.seq, "last_item": logged.last_item}
        self.opening = own.model_copy(update=kept | {"carried": carried, "season": season})

    def adapted(self, event: Event) -> Event | None:
        """None if it is left out."""
        if isinstance(event, Arrival):
            self.with_likes += event.likes is not None
            known = self._known(event)
            self.lacking.update(known.keys())
            return as_arrival(_with(event, known)) if known else event
        if isinstance(event, Join | Attend | Update):
            self.changes_left_out += 1
            self.newcomers.discard(event.agent)
            return None
        if isinstance(event, Configure) and event.weights:
            self.changes_left_out += 1
            return event.model_copy(update={"weights": {}})
        if isinstance(event, Retry) and event.content:
            item = event.content.arrival()
            content = Item.model_validate(_with(item, self._known(item)))
            return event.model_copy(update={"content": content})
        return event

    def _known(self, item: Arrival) -> dict[str, Any]:
        """The fields that name someone unknown, each without those."""
        fields: Any = item.to_dict()
        known: dict[str, Any] = {}
        for key in ("likes", "except", "except_classes", "given"):
            names = self._classes if key == "except_classes" else self._agents
            if (own := fields.get(key)) and not all(map(names.__contains__, own)):
                kept = [name for name in own if name in names]
                known[key] = {name: own[name] for name in kept} if key == "given" else kept
        return known


def opening_under(
    agents: Iterable[AgentLike], own: Settings, overrides: Mapping[str, object], zone: str
) -> Snapshot:
    """The opening of a market with its `own` settings, whose agents are read as the others ask."""
    opening = first_period(agents, overridden(own, overrides), zone)
    check_flights(opening.members, opening.settings)
    return opening.model_copy(update={"settings": own, "next_settings": own})


def _with(item: Arrival, fields: Mapping[str, Any]) -> Any:
    return {**item.to_dict(), **fields}


def _season(
    season: Season, logged: Snapshot, members: Sequence[Member], settings: Settings
) -> Season:
    def by_name(column: Sequence[_T]) -> dict[str, _T]:
        return {member.agent: own for member, own in zip(logged.members, column, strict=False)}

    periods, seqs = by_name(season.last_period), by_name(season.last_seq)
    flown, starts = by_name(season.flown), by_name([_start(member) for member in logged.members])
    anew = Flown(after_seq=logged.seq)
    by_agent = {
        "last_period": [periods.get(each.agent, 0) for each in members],
        "last_seq": [seqs.get(each.agent, 0) for each in members],
        "had": _had(by_name(season.had), members, settings.flights) if season.had else [],
        "flown": [
            flown.get(each.agent, anew) if starts.get(each.agent) == _start(each) else anew
            for each in members
        ],
    }
    return season.model_copy(update=by_agent)


def _start(member: Member) -> int | None:
    return instant_ms(member.profile.start) if member.profile.start else None


def _had(had: Mapping[str, float], members: Sequence[Member], flights: bool) -> list[float]:
    """A newcomer is level with the poorest of its class, as if it had joined."""
    least: dict[str, float] = {}
    for each in (each for each in members if each.agent in had):
        level = had[each.agent] / each.need_with(flights)
        least[each.class_] = min(level, least.get(each.class_, level))
    return [had.get(m.agent, least.get(m.class_, 0.0) * m.need_with(flights)) for m in members]

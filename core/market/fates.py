"""What became of each share that was given: a decision as rows for people."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from classfair.market.results import Accepted, Decided, Result
from classfair.market.roster import Roster
from classfair.schemas.arrival import Arrival
from classfair.schemas.decisions import Delivery, DeliveryState
from classfair.schemas.events import Event
from classfair.schemas.numbers import rounded, tidy
from classfair.schemas.times import moment


class Fate(NamedTuple):
    """What a return made of the shares that some decisions gave one agent, or all."""

    item: str
    agent: str | None
    seqs: range
    state: DeliveryState
    carried_in: bool = False
    """Whether it decided an item of a closed period again."""


def fates_in(results: Iterable[Result | None]) -> Iterator[Fate]:
    for result in results:
        if isinstance(result, Accepted):
            seqs = range(result.lot.first_seq, result.seq + 1)
            yield Fate(result.lot.arrival.item, result.agent, seqs, "accepted")
        elif isinstance(result, Decided) and (back := result.back):
            lot, agent = back.lot, back.agent
            first = lot.offers[agent][0][0] if agent and back.expired else lot.first_seq
            yield Fate(
                lot.arrival.item,
                agent,
                range(first, result.decision["seq"]),
                "cancelled" if agent is None else "expired" if back.expired else "declined",
                lot.decision["period"] < result.decision["period"],
            )


def amounts_by_class(rows: Iterable[Delivery]) -> dict[str, float]:
    """The largest first. What went to nobody is under ""."""
    amounts = defaultdict[str, float](float)
    for row in rows:
        amounts[row.class_ or ""] += row.size or row.share or 1
    return {
        name: tidy(rounded(amounts[name])) for name in sorted(amounts, key=lambda n: -amounts[n])
    }


class Fates:
    def __init__(self, fates: Iterable[Fate]) -> None:
        self._fates: defaultdict[str, list[Fate]] = defaultdict(list)
        for fate in fates:
            self._fates[fate.item].append(fate)

    def rows(self, event: Event, decided: Decided, ms: int, roster: Roster) -> list[Delivery]:
        """One for each share that the decision added, or one for nobody. A cancel has none."""
        decision, back = decided.decision, decided.back
        arrival = back.lot.arrival if back else event
        if not isinstance(arrival, Arrival) or decision.get("cancelled"):
            return []
        kept, offered = (back.kept, back.part) if back else ({}, 1)
        added = {a: share - kept.get(a, 0) for a, share in decision["shares"].items()}
        parts: dict[str | None, float] = {a: share for a, share in added.items() if share > 0}
        size = decision.get("size")
        return [
            Delivery(
                time=moment(ms),
                period=decision["period"],
                seq=decision["seq"],
                item=arrival.item,
                tags=arrival.tags or [],
                meta=arrival.meta,
                agent=agent,
                class_=agent and roster.members[roster.rows[agent]].class_,
                share=share if agent else 0.0,
                size=size and tidy(rounded(share * size)),
                state=self._state(arrival.item, agent, decision["seq"]),
            )
            for agent, share in (parts or {None: offered}).items()
        ]

    def is_taken_back_late(self, row: Delivery) -> bool:
        """After its period had closed, so that the period's report still counts it."""
        fate = self._fate(row.item, row.agent, row.seq)
        return bool(fate and fate.carried_in)

    def _state(self, item: str, agent: str | None, seq: int) -> DeliveryState:
        fate = self._fate(item, agent, seq)
        return fate.state if fate else "given" if agent else "unplaced"

    def _fate(self, item: str, agent: str | None, seq: int) -> Fate | None:
        accepted = None
        for fate in self._fates.get(item, ()):
            if fate.agent in (None, agent) and seq in fate.seqs:
                if fate.state != "accepted":
                    return fate
                accepted = fate
        return accepted

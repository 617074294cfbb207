"""Counting decisions that were made elsewhere, and refusing those that cannot have been."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from classfair.errors import InputError, suggest
from classfair.fairness.period import PeriodAudit
from classfair.fairness.tally import Impossible
from classfair.files.decisions import DecisionsFile, StatedDecision
from classfair.files.items import ItemsFile
from classfair.market.intake import Intake
from classfair.market.items import about_item, checked_events
from classfair.market.lots import EveryItem
from classfair.market.opening import AgentLike
from classfair.market.results import Decided, Rejection, TakenBack
from classfair.offline.arrivals import Arrivals, opening_for_any_decisions
from classfair.schemas.arrival import Arrival
from classfair.schemas.base import quote
from classfair.schemas.events import Cancel, Decline, Event, Return, new_change_id
from classfair.schemas.numbers import clean_size
from classfair.schemas.wire import parse_events


class Counted(NamedTuple):
    audits: list[PeriodAudit]
    items: list[str]
    """The item of each decision that was counted, in order."""


def count_decisions(
    agents: Iterable[AgentLike],
    periods: Iterable[Iterable[object]],
    file: DecisionsFile,
    tolerance: float,
    unit: str | None,
    has_returns: bool,
) -> Counted:
    """`periods` hold the items and, if it `has_returns`, those too."""
    if not 0 <= tolerance <= 0.1:
        raise InputError(f"the tolerance must be between 0 and 0.1, not {tolerance}")
    whole = all(share == 1 for given in file.decisions for share in given.shares.values())
    if has_returns or any(given.replaces for given in file.decisions):
        events = [parse_events([*checked_events(list(some))]) for some in periods]
        story = _Story(agents, file, tolerance, unit, whole)
        return story.follow(events if has_returns else story.with_stated_returns(events))
    return _count_once_each(Arrivals(agents, periods, unit), file, tolerance, whole)


def count_in_files(
    agents: Iterable[AgentLike], items: ItemsFile, file: DecisionsFile, tolerance: float
) -> Counted:
    periods = [stretch.events() for stretch in items.periods]
    return count_decisions(agents, periods, file, tolerance, items.unit, bool(items.returned))


def _count_once_each(
    arrivals: Arrivals, file: DecisionsFile, tolerance: float, whole: bool
) -> Counted:
    audits = arrivals.audits(tolerance, whole)
    period_of = {item: n for n, items in enumerate(arrivals.periods) for item in items}
    stated = {given.item: given for given in file.decisions}
    for given in (given for given in file.decisions if given.item not in period_of):
        _no_item(file, given, period_of)
    # With sizes, who lacked room for what depends on the order in which the items came.
    order = period_of if arrivals.roster.settings.unit else [*stated, *period_of]
    items = [item for item in dict.fromkeys(order) if item in period_of]
    for item in items:
        given = stated.get(item) or StatedDecision(item, 0)
        _count(audits[period_of[item]], arrivals.given(item, given.shares), given, file)
    file.findings.raise_faults()
    _note_other_periods(file, period_of)
    _note_undecided(file, len(items) - len(stated))
    return Counted(audits, items)


class _Story:
    """Follows the events in order, and takes each item's decisions in theirs."""

    def __init__(
        self,
        agents: Iterable[AgentLike],
        file: DecisionsFile,
        tolerance: float,
        unit: str | None,
        whole: bool,
    ) -> None:
        self._opening = opening_for_any_decisions(agents, unit)
        self._intake = Intake(self._opening, {})
        self._intake.keeping = EveryItem()
        self._file, self._tolerance, self._whole = file, tolerance, whole
        self._undecided = 0
        self._stated: defaultdict[str, deque[StatedDecision]] = defaultdict(deque)
        for given in file.decisions:
            self._stated[given.item].append(given)

    def with_stated_returns(self, periods: list[list[Event]]) -> list[list[Event]]:
        """The items in the order of their decisions, with the returns that those tell of."""
        arrivals = {
            e.item: (n, e) for n, some in enumerate(periods) for e in some if isinstance(e, Arrival)
        }
        begun: dict[int, Arrival] = {}
        for item, story in self._stated.items():
            own = arrivals[item][1] if item in arrivals else None
            copies = _copies(story)
            story.clear()
            for copy in copies:
                is_listed = copy is copies[-1] and not copy[0].cancelled
                arrival = own if own and is_listed else self._cancelled_copy(copy, own)
                if arrival or not copy[-1].cancelled:
                    story.extend(copy)
                if arrival:
                    begun[id(copy[0])] = arrival
        kept = {id(given) for story in self._stated.values() for given in story}
        ordered: list[list[Event]] = [[] for _ in periods]
        now, label, told = 0, None, set[str]()
        for given in (given for given in self._file.decisions if id(given) in kept):
            arrival = begun.get(id(given))
            if arrival is None and given.item not in told:
                continue
            if given.item in arrivals and arrival is arrivals[given.item][1]:
                now = arrivals[given.item][0]
            elif label is not None:
                now = min(now + (given.period != label), len(periods) - 1)
            ordered[now] += [arrival] if arrival else []
            if arrival and given.cancelled:  # Its first decision is not stated.
                story = self._stated[given.item]
                story.insert(story.index(given), StatedDecision(given.item, given.line))
            ordered[now] += [_return_behind(given)] if given.cancelled or not arrival else []
            label = given.period
            told.add(given.item)
        rest = ([e for e in some if getattr(e, "item", None) not in told] for some in periods)
        return [[*some, *others] for some, others in zip(ordered, rest, strict=True)]

    def _cancelled_copy(self, copy: list[StatedDecision], listed: Arrival | None) -> Arrival | None:
        """A copy that the items no longer show. Those who held some of it must have liked it."""
        size = listed.size if listed else None
        with suppress(ValueError):
            size = clean_size(copy[0].size) if self._opening.settings.unit else None
        if not copy[-1].cancelled or (self._opening.settings.unit and size is None):
            return None
        holders = [agent for given in copy for agent in (*given.shares, *given.declined)]
        return Arrival(copy[0].item, holders, meta={"line": copy[0].line}, size=size)

    def follow(self, periods: Iterable[Sequence[Event]]) -> Counted:
        intake, counted = self._intake, Counted([], [])
        for intake.period, events in enumerate(periods, 1):
            opening = self._opening.model_copy(update={"period": intake.period, "seq": intake.seq})
            audit = PeriodAudit(
                intake.roster, None, opening, tolerance=self._tolerance, whole=self._whole
            )
            counted.audits.append(audit)
            for decided, given in self._decisions(events):
                _count(audit, decided, given, self._file)
                self._file.findings.raise_faults()  # What follows would be judged on wrong loads.
                counted.items.append(given.item)
        for given in (story[0] for story in self._stated.values() if story):
            if given.item in intake.marks:
                twice = f"item {quote(given.item)} is given again, with no decline or cancel before"
                self._file.findings.fault(given.line, twice)
            else:
                _no_item(self._file, given, intake.marks)
        self._file.findings.raise_faults()
        _note_undecided(self._file, self._undecided)
        return counted

    def _decisions(self, events: Iterable[Event]) -> Iterator[tuple[Decided, StatedDecision]]:
        for event in events:
            if isinstance(event, Arrival):
                yield from self._first(event)
            elif isinstance(event, Return):
                yield from self._replacing(event)

    def _first(self, arrival: Arrival) -> Iterator[tuple[Decided, StatedDecision]]:
        likes, names = self._intake.admit(arrival), self._intake.roster.names
        if isinstance(likes, Rejection):
            raise InputError(about_item(arrival.item, likes.reason))
        if isinstance(likes, list):
            story = self._stated[arrival.item]
            self._undecided += not story
            given = story.popleft() if story else StatedDecision(arrival.item, 0)
            likes = [row for row in likes if names[row] not in given.declined]
            yield Decided(self._intake.record(arrival, given.shares), likes), given

    def _replacing(self, event: Return) -> Iterator[tuple[Decided, StatedDecision]]:
        intake, story = self._intake, self._stated[event.item]
        lot = intake.lots.get(event.item)
        if lot and story and isinstance(event, Decline) and event.expired:
            kept = {a: share for a, share in story[0].shares.items() if a == event.agent}
            intake.lots[event.item] = lot._replace(accepted={**lot.accepted, **kept})
        back = intake.admit_return(event.model_copy(update={"seq": None}))
        if isinstance(back, Rejection):
            self._file.findings.notice(f"a {event.type} changed nothing: {back.reason}")
        elif isinstance(back, TakenBack):
            if not story and back.agent is not None:
                missing = f"item {quote(event.item)} has no decision after its {event.type}"
                raise self._file.findings.fatal(None, missing)
            given = story.popleft() if story else StatedDecision(event.item, 0)
            likes = intake.likers_again(back)
            yield Decided(intake.record_return(back, given.shares), likes, back), given


def _copies(story: Iterable[StatedDecision]) -> list[list[StatedDecision]]:
    """Each has a first decision, and only such later ones as a decline or a cancel explains."""
    copies: list[list[StatedDecision]] = []
    for given in story:
        if copies and not copies[-1][-1].cancelled:
            if given.declined or given.cancelled:
                copies[-1].append(given)
                continue
            copies.pop()
        copies.append([given])
    return copies


def _return_behind(given: StatedDecision) -> Return:
    if given.cancelled:
        return Cancel(id=new_change_id(), item=given.item)
    agent = given.declined[-1]  # It still holds some only if the rest of it expired.
    return Decline(id=new_change_id(), item=given.item, agent=agent, expired=agent in given.shares)


def _count(
    audit: PeriodAudit, decided: Decided, given: StatedDecision, file: DecisionsFile
) -> None:
    try:
        audit.add(decided)
    except Impossible as error:
        line = given.lines.get(error.agent) or max(given.lines.values(), default=given.line)
        file.findings.fault(line, f"item {quote(given.item)}: {error}")


def _no_item(file: DecisionsFile, given: StatedDecision, known: Iterable[str]) -> None:
    file.findings.fault(given.line, f"no item {quote(given.item)}{suggest(given.item, known)}")


def _note_undecided(file: DecisionsFile, count: int) -> None:
    if count:
        file.findings.notice(f"items with no decision count as unmatched: there are {count:,}")


def _note_other_periods(file: DecisionsFile, period_of: Mapping[str, int]) -> None:
    """The decisions may name their periods in any way, but should part them as the items do."""
    ours, theirs = dict[str, int](), dict[int, str]()
    for given in file.decisions:
        own, stated = period_of[given.item], given.period
        if stated and (ours.setdefault(stated, own), theirs.setdefault(own, stated)) != (
            own,
            stated,
        ):
            file.findings.notice(
                f"from line {given.line}, its periods are not those of the items, which count"
            )
            return

"""Counting decisions that were made elsewhere, and refusing those that cannot have been."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from classfair.errors import InputError, suggest
from classfair.fairness.period import PeriodAudit
from classfair.fairness.tally import Impossible
from classfair.files.tables.decisions import DecisionsFile, StatedDecision
from classfair.files.tables.items import ItemsFile
from classfair.market.agents.opening import AgentLike
from classfair.market.deciders import Decider
from classfair.market.items.checking import about_item, checked_events
from classfair.market.items.memory import EVERY_ITEM, Memory
from classfair.market.items.taking_back import TakenBack
from classfair.market.liking.passing_over import page_of
from classfair.market.market import Market
from classfair.market.results import Decided, Rejection
from classfair.matching.ledger import Rows, as_rows
from classfair.offline import leniency
from classfair.offline.arrivals import (
    ONLY_IN_A_MARKET,
    Arrivals,
    opening_for_any_decisions,
    to_be_decided,
)
from classfair.schemas.arrival import Arrival
from classfair.schemas.base import quote
from classfair.schemas.events import (
    Cancel,
    Close,
    Correct,
    Decline,
    Event,
    Retry,
    Return,
    new_change_id,
)
from classfair.schemas.numbers import clean_size
from classfair.schemas.rows import rows_of
from classfair.schemas.wire import parse_events


class Counted(NamedTuple):
    audits: list[PeriodAudit]
    items: list[str]
    """The item of each decision that was counted, in order."""


class _Rules(NamedTuple):
    """How the decisions are counted."""

    tolerance: float
    whole: bool
    lenient: bool
    left_out: set[str]


def count_decisions(
    agents: Iterable[AgentLike],
    periods: Iterable[Iterable[object]],
    file: DecisionsFile,
    tolerance: float,
    unit: str | None,
    has_returns: bool,
    lenient: bool = False,
) -> Counted:
    """`periods` hold the items and, if it `has_returns`, those too."""
    if not 0 <= tolerance <= 0.1:
        raise InputError(f"the tolerance must be between 0 and 0.1, not {tolerance}")
    left_out = set[str]()
    if lenient:
        agents, events = list(rows_of(agents)), _parsed(periods)
        names = {each.agent for each in opening_for_any_decisions(agents, unit).members}
        left_out = leniency.naming_others(names, events, file)
        file = leniency.without_decisions_on(left_out, file)
        periods = [[e.to_dict() for e in leniency.to_be_counted(some, left_out)] for some in events]
    whole = all(share == 1 for given in file.decisions for share in given.shares.values())
    rules = _Rules(tolerance, whole, lenient, left_out)
    if has_returns or any(given.replaces for given in file.decisions):
        events, story = _parsed(periods), _Story(agents, file, unit, rules)
        return story.follow(events if has_returns else story.with_stated_returns(events))
    shares = {given.item: given.shares for given in file.decisions}
    return _count_once_each(Arrivals(agents, periods, unit, shares=shares), file, rules)


def count_in_files(
    agents: Iterable[AgentLike],
    items: ItemsFile,
    file: DecisionsFile,
    tolerance: float,
    lenient: bool = False,
) -> Counted:
    periods = [stretch.events() for stretch in items.periods]
    return count_decisions(
        agents, periods, file, tolerance, items.unit, bool(items.returned), lenient
    )


def _parsed(periods: Iterable[Iterable[object]]) -> list[list[Event]]:
    return [parse_events([*checked_events(list(some))]) for some in periods]


def _count_once_each(arrivals: Arrivals, file: DecisionsFile, rules: _Rules) -> Counted:
    audits = arrivals.audits(rules.tolerance, rules.whole, rules.lenient)
    period_of = {item: n for n, items in enumerate(arrivals.periods) for item in items}
    stated = {given.item: given for given in file.decisions}
    for given in (given for given in file.decisions if given.item not in period_of):
        _no_item(file, given, period_of)
    # With sizes or anomalies, who lacked room for what depends on the order of the items.
    order = period_of if arrivals.roster.settings.unit or rules.lenient else [*stated, *period_of]
    items = [item for item in dict.fromkeys(order) if item in period_of]
    for item in items:
        given = stated.get(item) or StatedDecision(item, 0)
        _count(audits[period_of[item]], arrivals.given(item, given.shares), given, file, rules)
    file.findings.raise_faults()
    _note_other_periods(file, period_of)
    _note_undecided(file, len(items) - len(stated) - len(rules.left_out))
    return Counted(audits, items)


class _Story(Decider):
    """Follows the events in order, and takes each item's decisions in theirs."""

    def __init__(
        self,
        agents: Iterable[AgentLike],
        file: DecisionsFile,
        unit: str | None,
        rules: _Rules,
    ) -> None:
        self._opening = opening_for_any_decisions(agents, unit)
        self._memory = Memory(keeping=EVERY_ITEM)
        self._market = Market(self._opening, self._memory, overrides={})  # So that pages hold.
        self._given = StatedDecision("", 0)
        """The decision that was taken last."""
        self._file, self._rules = file, rules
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
        market, counted, findings = self._market, Counted([], []), self._file.findings
        tolerance, whole, lenient, _ = self._rules
        for events in periods:
            opening = self._opening.model_copy(update={"period": market.period, "seq": market.seq})
            audit = PeriodAudit(
                market.roster, None, opening, tolerance=tolerance, whole=whole, lenient=lenient
            )
            counted.audits.append(audit)
            for decided in filter(None, map(self._step, events)):
                _count(audit, decided, self._given, self._file, self._rules)
                findings.raise_faults()  # What follows would be judged on wrong loads.
                counted.items.append(self._given.item)
            market.step(Close(period=market.period), self)
        for given in (story[0] for story in self._stated.values() if story):
            if given.item in self._memory.marks:
                twice = f"item {quote(given.item)} is given again, with no decline or cancel before"
                findings.fault(given.line, twice)
            else:
                _no_item(self._file, given, self._memory.marks)
        findings.raise_faults()
        _note_undecided(self._file, self._undecided)
        return counted

    def decide(
        self, arrival: Arrival, likes: Rows, seq: int, size: float, back: TakenBack | None
    ) -> dict[str, float]:
        story = self._stated[arrival.item]
        if not story and back and back.agent is not None:
            missing = f"item {quote(arrival.item)} has no decision after its decline"
            raise self._file.findings.fatal(None, missing)
        self._undecided += not story and not back and arrival.item not in self._rules.left_out
        self._given = story.popleft() if story else StatedDecision(arrival.item, 0)
        if page_of(arrival) and (unknown := self._given.shares.keys() - self._market.roster.rows):
            raise self._file.findings.fatal(self._given.line, f"no agent {quote(min(unknown))}")
        return self._given.shares

    def _step(self, event: Event) -> Decided | None:
        if isinstance(event, Correct | Retry):
            what = "a retry" if isinstance(event, Retry) else "a correction"
            raise InputError(f"item {quote(event.item)} has {what}, {ONLY_IN_A_MARKET}")
        if isinstance(event, Return):
            self._presume_accepted(event)
            event = event.model_copy(update={"seq": None})
        elif isinstance(event, Arrival):
            event = to_be_decided(event)
        result = self._market.step(event, self)
        if isinstance(result, Rejection) and isinstance(event, Arrival):
            raise InputError(about_item(event.item, result.reason))
        if isinstance(result, Rejection) and isinstance(event, Return):
            self._file.findings.notice(f"a {event.type} changed nothing: {result.reason}")
        if not isinstance(result, Decided):
            return None
        if result.back or not (declined := self._given.declined):
            return result
        # Only the item's newest decision is stated, and those that declined no longer like it.
        names = self._market.roster.names
        likes = as_rows([row for row in result.likes if names[row] not in declined])
        return Decided(result.arrival, result.decision, likes)

    def _presume_accepted(self, event: Return) -> None:
        """What an agent is stated to hold after an expiry, it must have accepted."""
        life, story = self._memory.lives.get(event.item), self._stated[event.item]
        if life and story and isinstance(event, Decline) and event.expired:
            kept = {a: share for a, share in story[0].shares.items() if a == event.agent}
            self._memory.follow(life._replace(accepted={**life.accepted, **kept}))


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
    audit: PeriodAudit, decided: Decided, given: StatedDecision, file: DecisionsFile, rules: _Rules
) -> None:
    if given.item in rules.left_out:
        decided.decision["left_out"] = True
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

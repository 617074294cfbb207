"""Who is in a market, in which class, and what changes at the next period."""

from collections.abc import Mapping
from typing import NamedTuple

from classfair.errors import InputError
from classfair.formats import MONTHLY_HOURS, PLACES, RULES, require_keys
from classfair.market.agents.opening import (
    check_counts,
    check_flights,
    check_places,
    new_member,
    sorted_tags,
    states_terms,
)
from classfair.market.liking.flights import Flights
from classfair.market.liking.likers import Likers
from classfair.market.liking.lookup import side_by_side
from classfair.market.settings import changed_settings
from classfair.matching import check_weights, find_algorithm, goes_by_stops
from classfair.matching.ledger import Column, Profiles, column, column_of_rows
from classfair.schemas.base import quote
from classfair.schemas.events import Attend, Change, Configure, Join, Update
from classfair.schemas.limits import NO_LIMIT
from classfair.schemas.market import Member, Presence, Settings, Snapshot, states_capacity
from classfair.schemas.profile import NO_PROFILE
from classfair.schemas.rules import has_monthly_hours

_STATUS_AFTER: dict[str, Presence] = {"pause": "paused", "resume": "active", "leave": "left"}


class Raise(NamedTuple):
    agent: int
    before: float
    after: float


class Roster:
    """Agents keep their row for good, even after leaving: ties and stored ids depend on it."""

    def __init__(self, snapshot: Snapshot, in_force: Settings | None = None) -> None:
        self.settings = snapshot.settings
        self.in_force = in_force or snapshot.settings
        """The settings that decide. They differ from `settings` in a replay that asks what if."""
        self.next_settings = snapshot.next_settings
        self.classes = {name: row for row, name in enumerate(snapshot.weights)}
        self.weights = list(snapshot.weights.values())
        self.next_weights = dict(snapshot.next_weights)
        totals = snapshot.season.classes if snapshot.season else {}
        self._span_weights = {name: own.weight for name, own in totals.items() if own.weight}
        self.members = list(snapshot.members)
        self.names = side_by_side(member.agent for member in self.members)
        self.rows = {name: row for row, name in enumerate(self.names)}
        self.class_of = column_of_rows([self.classes.get(each.class_, 0) for each in self.members])
        self.capacity = column([member.capacity for member in self.members])
        self.away = {row for row, member in enumerate(self.members) if member.status != "active"}
        self.raises: list[Raise] = []
        """Of capacities, since this object was made."""
        # What has changed since whoever saves the roster last cleared these.
        self.changed: set[int] = set()
        self.edited = False
        self.likers = Likers(self.members, self.away, self.in_force.match == "all")
        self.flights = Flights(snapshot, self.rows) if self.in_force.flights else None
        pace = None if self.flights is None else self.flights.pace
        self.profiles = Profiles(self.members, pace) if goes_by_stops(self.in_force) else None
        self._former_classes = totals.keys()
        self._known_classes: set[str] = set()

    def is_active(self, agent: str) -> bool:
        return agent in self.rows and self.rows[agent] not in self.away

    def known_classes(self) -> set[str]:
        """Those of this period and the next, and those that have left."""
        if not self._known_classes:
            own = (member.class_ for member in self.members)
            self._known_classes = {*own, *self.next_weights, *self._former_classes}
        return self._known_classes

    def apply(self, change: Change) -> None:
        """Make the change, or raise `InputError` having changed nothing."""
        match change:
            case Join():
                self._join(change)
            case Attend():
                row = self._present(change.agent)
                self._put(row, self.members[row]._replace(status=_STATUS_AFTER[change.type]))
            case Update():
                self._update(change)
            case Configure():
                self._configure(change)
        self.edited, self._known_classes = True, set()

    def upgrade(self, format_: int) -> bool:
        """Have this format's rules decide from the next period on, unless they already will."""
        if format_ <= self.next_settings.format:
            return False
        self.next_settings = self.next_settings.model_copy(update={"format": format_})
        self.edited = True
        return True

    def renewed(self, period: int, seq: int, carried: Mapping[str, Column]) -> Snapshot:
        """The opening of the next period, in which every pending change has taken effect."""
        members = [
            member._replace(
                class_=member.next_class,
                capacity=member.next_capacity,
                status="gone" if member.status == "left" else member.status,
                rules=() if member.status == "left" else member.rules,
                profile=NO_PROFILE if member.status == "left" else member.profile,
            )
            for member in self.members
        ]
        weights = self._staying(self.next_weights)
        rows = [self.classes.get(name) for name in weights]
        return Snapshot(
            period=period,
            seq=seq,
            settings=self.next_settings,
            next_settings=self.next_settings,
            weights=weights,
            next_weights=weights,
            carried={
                name: [0.0 if row is None else values[row] for row in rows]
                for name, values in carried.items()
            },
        ).model_copy(update={"members": members})

    def _join(self, join: Join) -> None:
        row = self.rows.get(join.agent, len(self.members))
        before = self.members[row] if row < len(self.members) else None
        if before and before.status in ("active", "paused"):
            raise InputError(f"agent {quote(join.agent)} is already on the roster")
        by_need, flights = self.in_force.weigh_by == "need", self.in_force.flights
        # What the join's weight means goes by the market's own settings, even when asking what if.
        is_need = self.settings.weigh_by == "need"
        weight = self._weight_for(join.class_, None if is_need else join.weight)
        check_counts(row + 1, 0)
        self._check_next(self.next_settings, {join.class_: weight}, entering=join.class_)
        member = self._checked(row, new_member(join, self.in_force.flights), join)
        if self.next_settings.flights and not states_capacity(join):
            member = member._replace(next_capacity=NO_LIMIT)
        if before and before.status == "left":
            # It still counts in this period, with the class, capacity and load that it had.
            member = member._replace(class_=before.class_, capacity=before.capacity)
        elif join.class_ not in self.classes:
            # A class that comes back within a span has its old weight, at least for this period.
            own = ((is_need and join.weight) or member.need_with(flights)) if by_need else weight
            now = self._span_weights.get(join.class_, own)
            if not by_need:
                check_weights(self.settings.algorithm, [*self.weights, now])
            self.classes[join.class_] = len(self.weights)
            self.weights.append(now)
        elif is_need and join.weight is not None:
            raise InputError(f"class {quote(join.class_)} is weighed by need: give it no weight")
        self.next_weights[join.class_] = weight
        self._put(row, member, joins=True)

    def _update(self, update: Update) -> None:
        row = self._present(update.agent)
        member = self.members[row]
        if states_terms(update):
            member = self._restated(row, update)
        if update.now:
            member = self._raised(member, update.capacity)
        if update.class_ is not None:
            weight = self._weight_for(update.class_, None)
            self._check_next(self.next_settings, {update.class_: weight}, entering=update.class_)
            self.next_weights[update.class_] = weight
        if member.capacity > self.capacity[row]:
            self.raises.append(Raise(row, self.capacity[row], member.capacity))
        self._put(
            row,
            member._replace(
                next_class=update.class_ or member.next_class,
                next_capacity=update.capacity or member.next_capacity,
                wants=member.wants if update.wants is None else sorted_tags(update.wants),
            ),
        )

    def _restated(self, row: int, update: Update) -> Member:
        name = f"agent {quote(update.agent)}"
        try:
            member = self.members[row].restated(update)
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None
        member = self._checked(row, member, update)
        if update.within is None and (update.lat, update.lon) != (None, None) and not member.place:
            if not PLACES.is_in(self.next_settings.format):
                raise InputError(
                    f"{name} has no within:km for a lat or a lon, and a place alone needs format "
                    f'{PLACES.since}: run "classfair upgrade" first'
                )
            raise InputError(f"{name} has no place yet: give both its lat and its lon")
        return member

    def _checked(self, row: int, member: Member, change: Join | Update) -> Member:
        """The member as this market can keep it."""
        if not (self.in_force.flights or self.settings.flights):
            check_flights([change], self.next_settings)
        format_ = self.next_settings.format
        if member.rules:
            RULES.require(format_)
            if has_monthly_hours(member.rules):
                MONTHLY_HOURS.require(format_, f"agent {quote(member.agent)}: {MONTHLY_HOURS.name}")
        if not PLACES.is_in(format_):
            member = member.without_place()
        check_places([member], self.settings)
        check_places([member], self.next_settings)
        self.likers.check_room(row, member)
        return member

    def _raised(self, member: Member, capacity: int | None) -> Member:
        require_keys(Update, ["now"], self.next_settings.format)
        if capacity is None:
            raise InputError('"now" is for raising a capacity, and none is given')
        if capacity < member.capacity:
            raise InputError(
                f"agent {quote(member.agent)} has the capacity {member.capacity:,}, which can be "
                "lowered only from the next period on"
            )
        return member._replace(capacity=capacity)

    def _configure(self, change: Configure) -> None:
        if unknown := change.weights.keys() - self.next_weights.keys():
            raise InputError(f"no class {quote(min(unknown))}")
        settings = changed_settings(self.next_settings, change)
        check_places(self.members, settings)
        self._check_next(settings, change.weights)
        self.next_settings = settings
        self.next_weights |= change.weights

    def _weight_for(self, name: str, given: float | None) -> float:
        known = self.next_weights.get(name)
        if known is None:
            usual = set(self.next_weights.values())
            default = usual.pop() if len(usual) == 1 else 1.0
            if self.in_force.weigh_by != "need":
                default = self._span_weights.get(name, default)
            return given or default
        if given not in (None, known):
            raise InputError(f"class {quote(name)} has the weight {known:g}, not {given:g}")
        return known

    def _check_next(
        self, settings: Settings, weights: dict[str, float], entering: str | None = None
    ) -> None:
        """Refuse now whatever would keep the next period from opening."""
        weights = self.next_weights | weights
        check_counts(0, len(weights))
        if not find_algorithm(settings.algorithm).weighted and len(set(weights.values())) > 1:
            check_weights(
                settings.algorithm, self._staying(weights, entering).values(), settings.unit
            )

    def _staying(self, weights: dict[str, float], entering: str | None = None) -> dict[str, float]:
        used = {m.next_class for m in self.members if m.status in ("active", "paused")}
        return {name: w for name, w in weights.items() if name in used or name == entering}

    def _present(self, agent: str) -> int:
        row = self.rows.get(agent)
        if row is None:
            raise InputError(f"no agent {quote(agent)}")
        if self.members[row].status in ("left", "gone"):
            raise InputError(f"agent {quote(agent)} has left, and has to join again")
        return row

    def _put(self, row: int, member: Member, joins: bool = False) -> None:
        self.likers.before_change(row, member)
        if row == len(self.members):
            self.members.append(member)
            self.names.append(member.agent)
            self.rows[member.agent] = row
            self.class_of.append(0)
            self.capacity.append(0.0)
        self.members[row] = member
        self.class_of[row] = self.classes[member.class_]
        self.capacity[row] = float(member.capacity)
        if member.status == "active":
            self.away.discard(row)
        else:
            self.away.add(row)
        if self.profiles:
            self.profiles.put(row, member)
        if self.flights is not None:
            self.flights.put(row, member, joins)
        self.changed.add(row)

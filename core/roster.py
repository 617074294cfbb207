"""Who is in a market, in which class, and what changes at the next period."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sized
from functools import cache
from itertools import chain
from typing import Any

from classfair.errors import InputError, validated
from classfair.matching import check_gamma, check_weights, find_algorithm
from classfair.schemas.base import quote
from classfair.schemas.events import Attend, Change, Configure, ItemRecord, Join, Update
from classfair.schemas.limits import MAX_AGENTS, MAX_CLASSES
from classfair.schemas.market import Agent, Member, Presence, Settings, Snapshot

AgentLike = Agent | Mapping[str, Any]

_STATUS_AFTER: dict[str, Presence] = {"pause": "paused", "resume": "active", "leave": "left"}


def new_settings(gamma: float | None = None, **given: object) -> Settings:
    """Checked settings, with the default for whatever is None. The default seed is random."""
    given["gamma"] = gamma
    settings = validated(Settings, {name: v for name, v in given.items() if v is not None})
    check_gamma(settings.algorithm, gamma)
    return settings


def arguments(settings: Settings) -> dict[str, Any]:
    """The algorithm, seed and gamma, as the arguments that give these settings again."""
    gamma = settings.gamma if find_algorithm(settings.algorithm).dialled else None
    return {"algorithm": settings.algorithm, "seed": settings.seed, "gamma": gamma}


def list_members(agents: Iterable[AgentLike]) -> tuple[dict[str, Member], dict[str, float | None]]:
    """Check a list of agents. Returns them by name, and each class with its weight, if given."""
    _check_counts(len(agents) if isinstance(agents, Sized) else 0, 0)
    members: dict[str, Member] = {}
    given: dict[str, float | None] = {}
    for number, row in enumerate(agents, 1):
        agent = validated(Agent, row, f"agent {number}")
        if agent.agent in members:
            raise InputError(f"agent {number}: {quote(agent.agent)} is listed twice")
        if given.get(agent.class_) is None:
            given[agent.class_] = agent.weight
        elif agent.weight not in (None, given[agent.class_]):
            raise InputError(f"agent {number}: class {quote(agent.class_)} has two weights")
        members[agent.agent] = _member(agent)
        _check_counts(len(members), len(given))
    if not members:
        raise InputError("a market needs at least one agent")
    return members, given


def first_period(agents: Iterable[AgentLike], settings: Settings) -> Snapshot:
    """The opening of a new market."""
    members, given = list_members(agents)
    weights = {name: weight or 1.0 for name, weight in given.items()}
    check_weights(settings.algorithm, weights.values())
    opening = Snapshot(
        settings=settings, next_settings=settings, weights=weights, next_weights=weights
    )
    return opening.model_copy(update={"members": list(members.values())})


def check_opening(opening: Snapshot) -> None:
    """Refuse an opening from outside that no market could have had."""
    _check_counts(len(opening.members), len(opening.weights))
    check_weights(opening.settings.algorithm, opening.weights.values())
    classes = {member.class_ for member in opening.members if member.status != "gone"}
    if (
        classes != opening.weights.keys()
        or (opening.next_weights, opening.next_settings) != (opening.weights, opening.settings)
        or len({member.agent for member in opening.members}) < len(opening.members)
        or any(len(column) != len(classes) for column in opening.carried.values())
    ):
        raise InputError("its agents, classes and settings do not fit together")


class Roster:
    """Agents keep their row for good, even after leaving: ties and stored ids depend on it."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.settings = snapshot.settings
        self.next_settings = snapshot.next_settings
        self.classes = {name: row for row, name in enumerate(snapshot.weights)}
        self.weights = list(snapshot.weights.values())
        self.next_weights = dict(snapshot.next_weights)
        self.members = list(snapshot.members)
        # Copied, so that they lie side by side in memory: looking them up is our main cost.
        self.names = [member.agent.encode().decode() for member in self.members]
        self.rows = {name: row for row, name in enumerate(self.names)}
        self.class_of = [self.classes.get(member.class_, 0) for member in self.members]
        shared = cache(float)  # One object for each capacity, which is kinder to the CPU's cache.
        self.capacity = [shared(member.capacity) for member in self.members]
        self.away = {row for row, member in enumerate(self.members) if member.status != "active"}
        # What has changed since whoever saves the roster last cleared these.
        self.changed: set[int] = set()
        self.edited = False
        self._wanting: defaultdict[str, set[int]] = defaultdict(set)
        self._active_wanting: dict[str, list[int]] = {}
        for row, member in enumerate(self.members):
            for tag in member.wants:
                self._wanting[tag].add(row)

    def likers(self, named: list[int], tags: Collection[str]) -> list[int]:
        """The active agents that are named or want one of the tags. In and out, in row order."""
        if not tags:
            return [row for row in named if row not in self.away]
        groups = (
            [named, *map(self._wanting_now, tags)] if named else [*map(self._wanting_now, tags)]
        )
        if len(groups) == 1:
            return groups[0]
        return sorted(set(chain.from_iterable(groups)) - self.away)

    def _wanting_now(self, tag: str) -> list[int]:
        if tag not in self._active_wanting and tag in self._wanting:
            self._active_wanting[tag] = sorted(self._wanting[tag] - self.away)
        return self._active_wanting.get(tag, [])

    def likers_of(self, item: ItemRecord) -> list[int]:
        named = sorted({self.rows[agent] for agent in item.get("likes", ())})
        return self.likers(named, item.get("tags", ()))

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
        self._active_wanting.clear()
        self.edited = True

    def renewed(self, period: int, seq: int, carried: Mapping[str, list[float]]) -> Snapshot:
        """The opening of the next period, in which every pending change has taken effect."""
        members = [
            member._replace(
                class_=member.next_class,
                capacity=member.next_capacity,
                status="gone" if member.status == "left" else member.status,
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
                name: [0.0 if row is None else column[row] for row in rows]
                for name, column in carried.items()
            },
        ).model_copy(update={"members": members})

    def _join(self, join: Join) -> None:
        row = self.rows.get(join.agent, len(self.members))
        before = self.members[row] if row < len(self.members) else None
        if before and before.status in ("active", "paused"):
            raise InputError(f"agent {quote(join.agent)} is already on the roster")
        weight = self._weight_for(join.class_, join.weight)
        _check_counts(row + 1, 0)
        self._check_next(self.next_settings, {join.class_: weight}, entering=join.class_)
        member = _member(join)
        if before and before.status == "left":
            # It still counts in this period, with the class, capacity and load that it had.
            member = member._replace(class_=before.class_, capacity=before.capacity)
        elif join.class_ not in self.classes:
            check_weights(self.settings.algorithm, [*self.weights, weight])
            self.classes[join.class_] = len(self.weights)
            self.weights.append(weight)
        self.next_weights[join.class_] = weight
        self._put(row, member)

    def _update(self, update: Update) -> None:
        row = self._present(update.agent)
        member = self.members[row]
        if update.class_ is not None:
            weight = self._weight_for(update.class_, None)
            self._check_next(self.next_settings, {update.class_: weight}, entering=update.class_)
            self.next_weights[update.class_] = weight
        self._put(
            row,
            member._replace(
                next_class=update.class_ or member.next_class,
                next_capacity=update.capacity or member.next_capacity,
                wants=member.wants if update.wants is None else _tags(update.wants),
            ),
        )

    def _configure(self, change: Configure) -> None:
        if unknown := change.weights.keys() - self.next_weights.keys():
            raise InputError(f"no class {quote(min(unknown))}")
        given = change.model_dump(include={"algorithm", "gamma"}, exclude_none=True)
        settings = self.next_settings.model_copy(update=given)
        check_gamma(settings.algorithm, change.gamma)
        self._check_next(settings, change.weights)
        self.next_settings = settings
        self.next_weights |= change.weights

    def _weight_for(self, name: str, given: float | None) -> float:
        known = self.next_weights.get(name)
        if known is None:
            usual = set(self.next_weights.values())
            return given or (usual.pop() if len(usual) == 1 else 1.0)
        if given not in (None, known):
            raise InputError(f"class {quote(name)} has the weight {known:g}, not {given:g}")
        return known

    def _check_next(
        self, settings: Settings, weights: dict[str, float], entering: str | None = None
    ) -> None:
        """Refuse now whatever would keep the next period from opening."""
        weights = self.next_weights | weights
        _check_counts(0, len(weights))
        if not find_algorithm(settings.algorithm).weighted and len(set(weights.values())) > 1:
            check_weights(settings.algorithm, self._staying(weights, entering).values())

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

    def _put(self, row: int, member: Member) -> None:
        if row == len(self.members):
            self.members.append(member)
            self.names.append(member.agent)
            self.rows[member.agent] = row
            self.class_of.append(0)
            self.capacity.append(0.0)
        for tag in self.members[row].wants:
            self._wanting[tag].discard(row)
        for tag in member.wants:
            self._wanting[tag].add(row)
        self.members[row] = member
        self.class_of[row] = self.classes[member.class_]
        self.capacity[row] = float(member.capacity)
        if member.status == "active":
            self.away.discard(row)
        else:
            self.away.add(row)
        self.changed.add(row)


def _member(agent: Agent) -> Member:
    class_, capacity = agent.class_, agent.capacity
    return Member(agent.agent, class_, capacity, _tags(agent.wants), "active", class_, capacity)


def _tags(wants: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(set(wants)))


def _check_counts(agents: int, classes: int) -> None:
    if agents > MAX_AGENTS:
        raise InputError(f"a market may have {MAX_AGENTS:,} agents")
    if classes > MAX_CLASSES:
        raise InputError(f"a market may have {MAX_CLASSES} classes")

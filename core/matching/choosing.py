"""The last stage of a decision: which agent gets the item, once its class is chosen."""

from math import fsum, inf, pi

from classfair.formats import SEASONS
from classfair.matching.ledger import LOWERED, Ledger, Rows, as_rows, overwrite
from classfair.matching.places import EARTH_KM, Point, km_between
from classfair.schemas.market import Settings
from classfair.schemas.numbers import GRAINS

WITHIN_A_CLASS = (
    "Within the class it goes to the agent that has liked the fewest items for the room that it "
    "has left. From the second period on, an agent that has waited more periods comes before that."
)
HAD = "had before"
"""The ledger's column for what an agent counts as having had, beside its load."""
TIE = 1e-12
"""Scores that differ by less than this part are equal but for rounding."""


class Chooser:
    """The paper leaves this choice free, so no floor depends on it."""

    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        self._ledger = ledger
        self._gifts = ledger.note_gifts() if SEASONS.is_in(settings.format) else None

    def notice(self, likes: Rows, size: float) -> None:
        """Is told of every item, with all who like it."""

    def welcome(self, agent: int) -> None:
        """Is told of an agent that has joined or resumed."""

    def lower(self, agent: int, amount: float) -> None:
        """Is told that the agent got this much less in a closed period than was recorded."""

    def choose(self, able: Rows, count: int, point: Point | None) -> int:
        """One of the first `count` agents in `able`, which all have room."""
        raise NotImplementedError

    def note_gift(self, agent: int, seq: int) -> None:
        if self._gifts is not None:
            self._gifts[agent] = float(seq)


class ByRoom(Chooser):
    """Taking the agent that has had the fewest chances for the room that it has left keeps the easy
    agents for later items, and matches more. But each period would then begin with the same agents,
    so from the second on, those that have waited longest come first.
    """

    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        self._past = ledger.past
        self._rotates = ledger.past.rotates
        self._sized = settings.unit is not None
        self._liked = ledger.by_agent("liked")
        super().__init__(ledger, settings)

    def notice(self, likes: Rows, size: float) -> None:
        liked = self._liked
        for number in range(len(likes)):
            liked[likes[number]] += size

    def choose(self, able: Rows, count: int, point: Point | None) -> int:
        """By the period of its last gift, its chances, that gift's `seq`, and its row."""
        liked, rotates, sized = self._liked, self._rotates, self._sized
        capacity, load = self._ledger.capacity, self._ledger.load
        now, last_period, last_seq = self._past.period, self._past.last_period, self._past.last_seq
        gifts = last_seq if self._gifts is None else self._gifts  # Without any, nothing rotates.
        winner, period, seq = 0, 0.0, 0.0
        best_period = best_chances = best_seq = inf
        for number in range(count):
            agent = able[number]
            if rotates:
                period = now if gifts[agent] else last_period[agent]
                seq = gifts[agent] or last_seq[agent]
            room = capacity[agent] - load[agent]
            if sized:  # In whole numbers, so that equals tie.
                chances = round(liked[agent] * GRAINS) / round(room * GRAINS)
            else:
                chances = liked[agent] / room
            if period < best_period or (
                period == best_period
                and (chances < best_chances or (chances == best_chances and seq < best_seq))
            ):
                winner, best_period, best_chances, best_seq = agent, period, chances, seq
        return winner


class ByNeed(Chooser):
    """The agent that has had least for its need or, for an item that has a place, the nearest.

    An agent that has had just its part counts as twice as far away as one that has had nothing.
    """

    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        super().__init__(ledger, settings)
        self._profiles = ledger.profiles
        self._before = ledger.by_agent(HAD)
        overwrite(self._before, ledger.past.had)
        self._received = ledger.by_class("received")
        self._lowered = ledger.by_class(LOWERED)
        self._class_before: list[float] = []
        self._class_need: list[float] = []
        self._summed_at = -1

    def welcome(self, agent: int) -> None:
        """It starts level with the neediest of its class, or it would take all for months."""
        class_of, active, need = self._ledger.class_of, self._profiles.active, self._profiles.need
        before, load, least = self._before, self._ledger.load, inf
        for other in range(len(need)):
            if class_of[other] == class_of[agent] and active[other] and other != agent:
                least = min(least, (before[other] + load[other]) / need[other])
        if least < inf:
            before[agent] = max(before[agent], least * need[agent] - load[agent])
        self._summed_at = -1

    def lower(self, agent: int, amount: float) -> None:
        self._before[agent] = max(self._before[agent] - amount, 0.0)
        self._summed_at = -1

    def choose(self, able: Rows, count: int, point: Point | None) -> int:
        """By the least score, then the greatest need, then the first row."""
        before, load, need = self._before, self._ledger.load, self._profiles.need
        winner, best, tie, xyz = -1, inf, TIE, self._profiles.xyz
        x, y, z = point or (0.0, 0.0, 0.0)
        for number in range(count):
            agent = able[number]
            score = (before[agent] + load[agent]) / need[agent]
            if point is not None:
                factor = 1 + self._standing(agent, score)
                # For speed: the chord is shorter than the way over the surface, so an agent that
                # would lose even by the chord is passed over without measuring that way.
                dx, dy, dz = xyz[3 * agent] - x, xyz[3 * agent + 1] - y, xyz[3 * agent + 2] - z
                if (dx * dx + dy * dy + dz * dz) * factor * factor > best * best:
                    continue
                score = (1 + self.km(agent, point)) * factor
            if score < best * (1 - tie) or (
                score <= best * (1 + tie) and need[agent] > need[winner]
            ):
                winner, best = agent, score
        return winner

    def had(self, agent: int) -> float:
        return self._before[agent] + self._ledger.load[agent]

    def standing(self, agent: int) -> float:
        """How many times its part it has had, of all that its class has had."""
        return self._standing(agent, self.had(agent) / self._profiles.need[agent])

    def km(self, agent: int, point: Point) -> float:
        """Only in a replay that asks what if can an agent lack a place. It is then the farthest."""
        own = self._profiles.point[agent]
        return pi * EARTH_KM if own is None else km_between(own, point)

    def _standing(self, agent: int, had_for_need: float) -> float:
        if self._summed_at != self._profiles.changes:
            self._sum_classes()
        class_ = self._ledger.class_of[agent]
        class_had = self._class_before[class_] + (self._received[class_] + self._lowered[class_])
        return had_for_need * self._class_need[class_] / class_had if class_had > 0 else 0.0

    def _sum_classes(self) -> None:
        """Afresh and exactly, so that a restart cannot change a last bit."""
        need = self._profiles.need
        groups = self._ledger.grouped([agent for agent in range(len(need)) if need[agent]])
        classes = [groups.get(class_, []) for class_ in range(len(self._received))]
        self._class_before = [fsum([self._before[agent] for agent in own]) for own in classes]
        self._class_need = [fsum([need[agent] for agent in own]) for own in classes]
        self._summed_at = self._profiles.changes


class ByPace(ByNeed):
    """With flights: the agent that has had least of its allowance, and then by need."""

    def choose(self, able: Rows, count: int, point: Point | None) -> int:
        pace, least = self._profiles.pace, inf
        assert pace is not None
        for number in range(count):
            least = min(least, pace[able[number]])
        tied, limit = [], least * (1 + TIE)
        for number in range(count):
            if pace[able[number]] <= limit:
                tied.append(able[number])
        return tied[0] if len(tied) == 1 else ByNeed.choose(self, as_rows(tied), len(tied), None)


def goes_by_need(settings: Settings) -> bool:
    return settings.flights or settings.prefer != "room"


def chooser_for(ledger: Ledger, settings: Settings) -> Chooser:
    if ledger.profiles.pace is not None:
        return ByPace(ledger, settings)
    return (ByRoom if settings.prefer == "room" else ByNeed)(ledger, settings)

"""The last stage of a decision: which agent gets the item, once its class is chosen."""

from math import inf

from classfair.formats import SEASONS
from classfair.matching.ledger import Ledger, Rows
from classfair.schemas.market import Settings
from classfair.schemas.numbers import GRAINS

WITHIN_A_CLASS = (
    "Within the class it goes to the agent that has liked the fewest items for the room that it "
    "has left. From the second period on, an agent that has waited more periods comes before that."
)


class ByRoom:
    """The paper leaves this choice free, so no floor depends on it.

    Taking the agent that has had the fewest chances for the room that it has left keeps the easy
    agents for later items, and matches more. But each period would then begin with the same agents,
    so from the second on, those that have waited longest come first.
    """

    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        self._ledger = ledger
        self._past = ledger.past
        self._rotates = ledger.past.rotates
        self._sized = settings.unit is not None
        self._liked = ledger.by_agent("liked")
        self._gifts = ledger.note_gifts() if SEASONS.is_in(settings.format) else None

    def notice(self, likes: Rows, size: float) -> None:
        """Is told of every item, with all who like it."""
        liked = self._liked
        for number in range(len(likes)):
            liked[likes[number]] += size

    def choose(self, able: Rows, count: int, seq: int) -> int:
        """One of the first `count` agents in `able`, which all have room."""
        winner = able[0] if count == 1 else self._first_of(able, count)
        if self._gifts is not None:
            self._gifts[winner] = float(seq)
        return winner

    def _first_of(self, able: Rows, count: int) -> int:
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

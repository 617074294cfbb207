"""Equal-Ranking, from the paper's appendix."""

from classfair.matching.base import ONE_MINUS_1_OVER_E, Promise
from classfair.matching.chance import draw
from classfair.matching.ledger import Shares
from classfair.matching.ranking import Ranking
from classfair.schemas.market import Settings


class EqualRanking(Ranking):
    rule = (
        "A class is drawn among those with an agent that likes the item, even a full one. Within "
        "it, the item goes to the lowest unused random rank, or to nobody."
    )

    @classmethod
    def promise(cls, settings: Settings) -> Promise:
        return Promise(expected={"cef": ONE_MINUS_1_OVER_E}, non_wasteful=False)

    def decide(self, likes: list[int], seq: int) -> Shares:
        return super().decide(self._draw_class(likes, seq), seq) if likes else {}

    def notes(self, likes: list[int], seq: int, classes: list[str]) -> list[str]:
        drawn = self._draw_class(likes, seq)[:1] if likes else []
        return [f"The draw fell on {classes[self.ledger.class_of[agent]]}." for agent in drawn]

    def _draw_class(self, likes: list[int], seq: int) -> list[int]:
        # Full agents count: the floor rests on this draw being blind to what was matched.
        groups = list(self.ledger.grouped(likes).values())
        return groups[int(draw(self.settings.seed, seq) * len(groups))]

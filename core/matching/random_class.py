"""A random class, then a random unit of room in it, after Hajiaghayi et al. (2024)."""

from classfair.matching.base import HALF, Algorithm, Promise
from classfair.matching.chance import draw, pick
from classfair.matching.ledger import Shares
from classfair.schemas.market import Settings


class RandomClass(Algorithm):
    rule = (
        "A class is drawn among those with an agent that likes the item and has room. Within it, "
        "an agent is drawn by the room that it has left."
    )
    randomised = True

    @classmethod
    def promise(cls, settings: Settings) -> Promise:
        return Promise({"usw": HALF}, expected={"cef": HALF, "cprop": HALF})

    def decide(self, likes: list[int], seq: int) -> Shares:
        ledger, seed = self.ledger, self.settings.seed
        groups = list(ledger.grouped(ledger.with_room(likes)).values())
        if not groups:
            return {}
        agents = groups[int(draw(seed, seq) * len(groups))]
        room = {agent: ledger.capacity[agent] - ledger.load[agent] for agent in agents}
        return ledger.give(pick(room, draw(seed, seq, lane=1)))

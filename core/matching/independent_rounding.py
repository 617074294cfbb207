"""Equal-Filling-OCS with a plain draw for its selection rule: a baseline."""

from classfair.matching.base import HALF, Promise
from classfair.matching.chance import draw, pick
from classfair.matching.equal_filling_ocs import GuidedRounding
from classfair.matching.ledger import Shares
from classfair.schemas.market import Settings


class IndependentRounding(GuidedRounding):
    rule = (
        "A guide splits the item as equal-filling would if agents never filled up, and one agent "
        "is drawn by its part. If it is full, the item goes to the class that has least."
    )

    @classmethod
    def promise(cls, settings: Settings) -> Promise:
        return Promise({"usw": HALF}, expected={"cprop": HALF})

    def decide(self, likes: list[int], seq: int) -> Shares:
        step = self.guide_step(likes)
        return self.match(pick(step, draw(self.settings.seed, seq)) if step else None, likes, step)

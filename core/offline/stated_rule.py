"""The rule by which a market decides, in sentences that are true of its settings."""

from classfair.matching.base import Algorithm
from classfair.matching.choosing import WITHIN_A_CLASS
from classfair.matching.poorest_first import PoorestFirst
from classfair.offline.telling import so_much
from classfair.schemas.market import Settings

_HAD = "What it had in earlier periods counts too, and a newcomer starts level with the neediest."
_WITHIN_A_CLASS = {
    "room": WITHIN_A_CLASS,
    "need": f"Within the class it goes to the agent that has had least for its need. {_HAD}",
    "distance": (
        "Within the class it goes to the nearest agent, but one that has had just its part counts "
        "as twice as far away as one that has had nothing. An item with no place goes by need."
    ),
}
_BY_PACE = (
    "Within the class it goes to the agent that has had least of its allowance. Those with no goal "
    "come last, and a tie goes to the one that has had least for its need. An agent likes an item "
    "only between its start and its end and, if it has a goal, only while it is behind its "
    "allowance, which grows evenly to that goal."
)


def rule_of(algorithm: Algorithm, settings: Settings) -> str:
    sentences = [algorithm.rule]
    if isinstance(algorithm, PoorestFirst):
        within = _BY_PACE if settings.flights else _WITHIN_A_CLASS[settings.prefer]
        sentences = [algorithm.rule.replace(WITHIN_A_CLASS, within)]
        sentences += _options(settings)
    if settings.match == "all":
        sentences.append("An agent must want every tag of the item.")
    return " ".join(sentences)


def _options(settings: Settings) -> list[str]:
    sentences, unit = [], settings.unit
    if settings.slack:
        sentences.append(
            f"A class that is up to {so_much(settings.slack, unit)} ahead of that one, at the mean "
            "weight, may be served too, and its agents are compared with that one's."
        )
    if settings.weigh_by == "need":
        sentences.append("A class's weight is the sum of its agents' needs.")
    if settings.stops:
        sentences.append(
            f"An item may make {settings.stops} stop{'s' * (settings.stops > 1)} in crates of "
            f"{so_much(settings.crate or 1, unit)}, unless it states its own. Each stop is decided "
            "in this way, among the agents with room for enough that the stops can place it all. "
            "If there are none, it goes to the agent with the most room."
        )
    if settings.tiers:
        sentences.append("Each tier in turn is offered what the tiers before it left.")
    return sentences

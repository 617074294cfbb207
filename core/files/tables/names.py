"""What a roster lets an items file name."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any, Self

from classfair.files.guessing.spellings import Spellings
from classfair.files.requested import PLACE
from classfair.files.tables.attributes import Needs
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.market import Agent, Member
from classfair.schemas.rules import rules_of


def given_of(item: Mapping[str, Any]) -> dict[str, float]:
    given: dict[str, float] = item.get("given", {})
    return given


@dataclass(frozen=True)
class RosterNames:
    agents: Collection[str]
    tags: Collection[str]
    needs: Needs = field(default_factory=Needs)
    lenient: bool = False
    """Whether a file may name other agents too."""
    classes: Collection[str] = ()

    @cached_property
    def agent_spellings(self) -> Spellings:
        return Spellings(self.agents, "agent")

    @cached_property
    def tag_spellings(self) -> Spellings:
        return Spellings(self.tags, "tag")

    @cached_property
    def class_spellings(self) -> Spellings:
        return Spellings(self.classes, "class")

    def has_all(self, item: ItemRecord) -> bool:
        """Whether each agent and tag that the item names is spelled just so here."""
        agents = chain(item.get("likes", ()), item.get("except", ()), given_of(item))
        return all(map(self.agents.__contains__, agents)) and all(
            map(self.tags.__contains__, item.get("tags", ()))
        )

    @classmethod
    def of(cls, agents: Iterable[Agent | Member], by_distance: bool = False) -> Self:
        """`by_distance` counts an item's place among the attributes that are needed."""
        listed = list(agents)
        rules = (each.rules if isinstance(each, Member) else rules_of(each) for each in listed)
        return cls(
            dict.fromkeys(each.agent for each in listed),
            {tag for each in listed for tag in each.wants},
            Needs((rule for own in rules for rule in own), PLACE * by_distance),
            classes={each.class_ for each in listed}
            | {each.next_class for each in listed if isinstance(each, Member)},
        )

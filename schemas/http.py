"""The bodies that only the HTTP API has."""

from typing import Annotated

from pydantic import Field

from classfair.schemas.base import Id, Model
from classfair.schemas.decisions import Decision
from classfair.schemas.events import Attributes, By, Size, SizeOrZero
from classfair.schemas.limits import MAX_AGENTS
from classfair.schemas.market import Agent, AlgorithmName, Policy
from classfair.schemas.settings import with_settings

Agents = Annotated[list[Agent], Field(min_length=1, max_length=MAX_AGENTS, fail_fast=True)]


@with_settings()
class NewMarket(Model):
    """A market to create. No route ever reveals its seed."""

    agents: Agents
    policy: Policy = Policy()


class NewRoster(Model):
    agents: Agents
    algorithm: AlgorithmName | None = None
    """The algorithm from the next period on."""
    by: By = None


class Resend(Model):
    ids: list[str] = Field(default=[], max_length=10_000)
    """With none, every item that has not been sent again yet."""


class Cancellation(Model):
    id: Id | None = None
    """Names the request, so that it is safe to send again."""
    seq: int | None = Field(default=None, ge=1, lt=2**53)
    """The decision that it answers: by default, the item's newest."""
    by: By = None


class Answer(Cancellation):
    agent: Id


class Refusal(Answer):
    size: Size | None = None
    """Hands back only this much: in the unit or, with none, as a share of the item."""


class Correction(Answer):
    size: SizeOrZero
    """What the agent really got: in the unit or, with none, as a share. It may be 0."""


class NewOffer(Cancellation):
    attributes: Attributes | None = None
    """These take the place of the item's own of the same name, such as its `time`."""


class Closing(Model):
    by: By = None


class Refused(Model):
    """Stands in an array of decisions for an item that was rejected."""

    item: str
    rejected: str


class Waiting(Model):
    """Accepted, and not dealt with yet."""

    item: str | None = None
    location: str
    """Where to look for the result."""


class DecisionPage(Model):
    decisions: list[Decision]
    after: int
    """Pass this as `after` to get the next page."""


class Problem(Model):
    """An error, as in RFC 9457."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str

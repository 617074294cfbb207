"""How a running market stands."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from classfair.schemas.base import Model
from classfair.schemas.market import Policy, Presence
from classfair.schemas.profile import ProfileFields
from classfair.schemas.rules import Rules


class MarketStatus(Model):
    """How one market stands."""

    market: str
    format: int = 1
    """The market's format. `upgrade` moves it to the newest."""
    algorithm: str
    unit: str | None = None
    period: int
    first_period: int
    """The oldest period that is still on the server."""
    seq: int
    matched: int
    unmatched: int
    duplicate: int
    rejected: int
    backlog_entries: int
    unaudited_items: int
    matcher: str | None = None
    """The matcher that holds the market's lease."""
    audit_error: str | None = None
    retention_hold: str | None = None
    """Why a period that the policy would drop is still on the server."""
    next_close: datetime | None = None
    clock_jump_seconds: int | None = None
    """If the server's clock has jumped back: how far the newest event's id is ahead of it."""
    policy: Policy


class ServerStatus(Model):
    """The live matchers, by name, and how every market stands."""

    matchers: list[str]
    markets: list[MarketStatus]
    other_releases: list[str] = []
    """Those of the matchers that know other formats than this release does."""
    unreadable: dict[str, str] = {}
    """Markets whose status could not be read, each with the reason."""


class _Standing(Model):
    agent: str
    class_: str = Field(alias="class")
    status: Presence
    capacity: int
    load: float
    remaining: float
    wants: list[str]
    weight: float
    last_served: int | None = None
    """The last period in which it was given something. Format 1 knows only of the open one."""
    delivered: float | None = None
    """In a market with flights: what it has got since it joined, or its start last changed."""
    allowance: float | None = None
    """If it has a goal there: how much it may have got by now."""
    next_class: str | None = None
    next_capacity: int | None = None
    next_weight: float | None = None


class AgentStatus(Rules, ProfileFields, _Standing):
    """An agent in the open period. A `next_` field is there only if it will change."""


class Edit(Model):
    """One difference between a roster and an edited agents file, in words."""

    action: Literal["join", "leave", "update", "configure"]
    agent: str | None = None
    now: list[str] = []
    next_period: list[str] = []


class Diagnosis(Model):
    node: str
    check: str
    level: Literal["ok", "warning", "problem"]
    finding: str
    risk: str

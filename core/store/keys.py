"""The names of all keys."""

import re
from dataclasses import dataclass
from functools import lru_cache

from classfair.errors import InputError
from classfair.formats import MARKET_FORMAT
from classfair.schemas.base import quote

MARKETS = "classfair:markets"
MATCHERS = "classfair:matchers"
"""Sorted set: the live matchers of every release."""
PEERS = f"{MATCHERS}:format-{MARKET_FORMAT}"
"""Sorted set: those of them that know the same formats as we do."""
AUDIT_QUEUE = "classfair-audits"
SLOW_AUDIT_QUEUE = "classfair-slow-audits"

_NAME = re.compile(r"\w[\w.-]{0,63}")


@dataclass(frozen=True)
class Keys:
    market: str
    header: str
    """Hash: format, cursor, counters, policy, and how far the auditor has come."""
    events: str
    decisions: str
    """Stream: an entry's id is the `seq` of its last decision."""
    rejected: str
    """Stream: an entry's id begins with its period."""
    roster: str
    """Hash: the pages of the roster that have changed since the period opened."""
    ledger: str
    """List: patches to the ledger since the period opened."""
    openings: str
    """Hash: the snapshot that each period opened with."""
    periods: str
    """Hash: where each period starts in the events and in the decisions."""
    reports: str
    """Hash: each period's newest report, and where its violations were found."""
    samples: str
    """List: the ratios of recent audits."""
    sent: str
    """Sorted set: tokens of recent entries, so that a resend adds nothing."""
    resent: str
    """Sorted set: the rejected events that were sent again, by period."""
    ids: str
    """Hash: for the indexed periods, each id with all its marks."""
    id_order: str
    """Stream: which ids those periods added. An entry's id begins with its period."""
    kept: str
    """Stream: their decisions, once they are dropped, for as long as their ids are remembered."""
    places: str
    """Stream: where the events of each commit's decisions are. An id is the last one's `seq`."""
    kept_items: str
    """Stream: the items of the period that was dropped last, while a return may name them."""
    offers: str
    """Sorted set: the shares that await an answer, by when they were offered."""
    books: str
    """Hash: the summary of each page of the books, by its period and number."""
    book_pages: str
    choices: str
    """Hash: for agents and for items, how the last few sheets at the desk were read."""
    lease: str
    auditing: str
    """Exists while an audit runs, and for a while after one failed."""

    def marks(self, period: int) -> str:
        """Hash: the ids first seen in a period that is not indexed."""
        return f"{self.header}:ids:{period}"

    def kept_decisions(self, period: int) -> str:
        """Stream: as `kept`, for a period that is not indexed."""
        return f"{self.header}:firsts:{period}"

    def lives(self, period: int) -> str:
        """Hash: the lives of the items that returns have named, as this period left them."""
        return f"{self.header}:lots:{period}"

    def receipt(self, token: str) -> str:
        """List: what became of an entry's events, for a sender that waits."""
        return f"{self.header}:receipt:{token}"

    def fixed(self) -> list[str]:
        return [key for name, key in vars(self).items() if name != "market"]


def is_market_name(text: str) -> bool:
    return bool(_NAME.fullmatch(text))


@lru_cache(maxsize=4096)
def keys_of(market: str) -> Keys:
    if not is_market_name(market):
        raise InputError(
            f"{quote(market)} cannot name a market: use up to 64 letters, digits, dots, dashes "
            "and underscores, and begin with a letter or digit"
        )
    root = f"classfair:{{{market}}}"
    names = [name for name in Keys.__annotations__ if name not in ("market", "header")]
    return Keys(market, f"{root}:market", **{name: f"{root}:{name}" for name in names})


def fence_beside(key: str) -> str:
    """A scratch key in the same cluster slot."""
    tag = re.search(r"\{.+?\}", key)
    return f"classfair:{tag[0] if tag else '{' + key + '}'}:fence"


def queue_lock(queue: str) -> str:
    return f"classfair:lock:{queue}"

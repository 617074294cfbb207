"""What has changed in a market's roster since its period opened, saved in pages of agents."""

import zlib
from collections.abc import Collection
from typing import Any

import msgpack

from classfair.market.agents.roster import Roster
from classfair.schemas.market import Settings, Snapshot
from classfair.store.connection.requests import Steps, single
from classfair.store.keys import Keys
from classfair.store.state.header import read_header
from classfair.store.state.periods import stored_members, stored_settings, unpack_members
from classfair.store.transaction import Transaction

_PAGE_AGENTS = 32


def save_roster(transaction: Transaction, keys: Keys, roster: Roster) -> None:
    if not roster.edited:
        return
    weights = dict(zip(roster.classes, roster.weights, strict=True))
    upcoming = stored_settings(roster.next_settings)
    pages = {"classes": msgpack.packb([weights, roster.next_weights, upcoming])}
    for first in {row - row % _PAGE_AGENTS for row in roster.changed}:
        pages[str(first)] = msgpack.packb(
            stored_members(roster.members[first : first + _PAGE_AGENTS])
        )
    transaction.put(keys.roster, pages)
    roster.changed.clear()
    roster.edited = False


def with_pages(opening: Snapshot, flat_pages: list[bytes]) -> Snapshot:
    """The opening, with the saved changes made."""
    pages = dict(zip(flat_pages[::2], flat_pages[1::2], strict=True))
    if not pages:
        return opening
    weights, next_weights, upcoming = msgpack.unpackb(pages.pop(b"classes"))
    members = list(opening.members)
    for first in sorted(map(int, pages)):
        page = msgpack.unpackb(pages[b"%d" % first], use_list=False)
        members[first : first + _PAGE_AGENTS] = unpack_members(page)
    return opening.model_copy(
        update={
            "weights": weights,
            "next_weights": next_weights,
            "next_settings": Settings.model_validate(upcoming),
            "members": members,
        }
    )


def read_classes(keys: Keys) -> Steps[Collection[str]]:
    """The classes of this period and the next, without unpacking any agent."""
    header = yield from read_header(keys)
    if page := (yield from single(keys.roster, "HGET", keys.roster, "classes")):
        weights, next_weights, _ = msgpack.unpackb(page)
        return {*weights, *next_weights}
    return set((yield from _of_opening(keys, header.period, "weights")) or ())


def has_flights(keys: Keys, period: int) -> Steps[bool]:
    """Whether that setting is on in the period, likewise."""
    settings = yield from _of_opening(keys, period, "settings")
    return bool(settings and settings.get("flights"))


def _of_opening(keys: Keys, period: int, field: str) -> Steps[Any]:
    opening = yield from single(keys.openings, "HGET", keys.openings, period)
    # Settings and classes stand before the agents, and take well under a megabyte.
    unpacker = msgpack.Unpacker()
    unpacker.feed(zlib.decompressobj().decompress(opening, 2**20) if opening else b"\x80")
    for _ in range(unpacker.read_map_header()):
        name, value = unpacker.unpack(), unpacker.unpack()
        if name == field:
            return value
    return None

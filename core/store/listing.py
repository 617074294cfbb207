"""The list of all markets. It lies apart from them, so it can be out of reach or out of date."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from classfair.errors import ClassfairError, InputError, ServerUnavailable
from classfair.store.connection.requests import Request
from classfair.store.connection.server import Server
from classfair.store.connection.topology import Address
from classfair.store.keys import MARKETS, keys_of

_SCAN_KEYS = 1000
_HEADER = re.compile(r"classfair:\{(.+)\}:market")


class Listing(NamedTuple):
    names: list[str]
    incomplete: str | None = None
    """Why some markets may be missing."""


def add(server: Server, market: str) -> None:
    server.send(Request(MARKETS, [("SADD", MARKETS, market)], replicated=True))


def remove(server: Server, market: str) -> None:
    server.call(MARKETS, "SREM", MARKETS, market)


def listed(server: Server, within: float = 2.0) -> list[str]:
    """Only what the list itself says."""
    request = Request(MARKETS, [("SMEMBERS", MARKETS)])
    return sorted(name.decode() for name in server.send_within(request, within)[0])


def read(server: Server) -> Listing:
    """If the list's node of a cluster is sick, the others are searched for their markets."""
    try:
        return Listing(listed(server))
    except ServerUnavailable as error:
        if server.topology.kind != "cluster":
            raise
        search, found = Search(server), set[str]()
        while not search.has_been_round():
            found |= search.step()
        if not search.answered:
            raise
        return Listing(sorted(found), str(error))


def is_market_name(name: str) -> bool:
    try:
        return bool(keys_of(name))
    except InputError:
        return False


def restore_missing(server: Server, markets: Iterable[str]) -> list[str]:
    """List these markets again, unless they have been deleted. Returns those that were not."""
    restored = []
    for market in markets:
        header = keys_of(market).header
        add(server, market)
        if server.call(header, "EXISTS", header):
            restored.append(market)
        else:
            remove(server, market)
    return restored


class Search:
    """Goes round every master's keys for the headers of markets, a little at a time."""

    def __init__(self, server: Server) -> None:
        self.answered = False
        self._server = server
        self._cursors: dict[Address, bytes] = {}
        self._been_round: set[Address] = set()

    def has_been_round(self) -> bool:
        return bool(self._cursors) and self._been_round >= self._cursors.keys()

    def step(self) -> set[str]:
        masters = self._server.masters()
        self._cursors = {address: self._cursors.get(address, b"0") for address in masters}
        pattern = ("MATCH", "classfair:{*}:market", "COUNT", _SCAN_KEYS)
        requests = {a: [Request("", [("SCAN", c, *pattern)])] for a, c in self._cursors.items()}
        found: list[bytes] = []
        for address, (reply,) in self._server.gather_by_node(requests).items():
            self._cursors[address] = b"0"
            if not isinstance(reply, ClassfairError):
                self._cursors[address], keys = reply[0]
                self.answered = True
                found += keys
            if self._cursors[address] == b"0":
                self._been_round.add(address)
        matches = (_HEADER.fullmatch(key.decode(errors="replace")) for key in found)
        return {match[1] for match in matches if match and is_market_name(match[1])}

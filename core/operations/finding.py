"""Knowing every market, even one that the list lacks or while the list is out of reach."""

from classfair.store import listing
from classfair.store.connection.server import Server
from classfair.store.state.leases import NODE_SECONDS


class MarketFinder:
    """A restore from dumps of different moments can leave a market off the list."""

    def __init__(self, server: Server) -> None:
        self._server = server
        self._search = listing.Search(server)
        self._listed: list[str] = []
        self._found: frozenset[str] = frozenset()

    def listed(self) -> list[str]:
        self._listed = listing.listed(self._server, NODE_SECONDS)
        return self._listed

    def known(self) -> list[str]:
        return sorted({*self._listed, *self._found})

    def search(self) -> list[str]:
        """Look a little further, and put what is missing back on the list. Returns that."""
        self._found |= self._search.step()
        missing = self._found.difference(listing.listed(self._server))
        restored = listing.restore_missing(self._server, missing)
        self._found = frozenset()
        return restored

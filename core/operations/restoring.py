"""A stored market, back in memory."""

from classfair.market.market import Market
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header
from classfair.store.state.ledger import apply_patches
from classfair.store.state.saved import read_state


def restore(server: Server, keys: Keys) -> tuple[Header, Market]:
    """The market as of its last commit, with no ids recalled yet."""
    saved = read_state(server, keys)
    market = Market(saved.snapshot)
    apply_patches(market.ledger, saved.patches)
    return saved.header, market

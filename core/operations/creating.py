"""Creating a market."""

from classfair.errors import MarketExists
from classfair.operations.scheduling import first_close
from classfair.schemas.base import quote
from classfair.schemas.market import Policy, Snapshot
from classfair.store import markets
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import read_header
from classfair.store.state.periods import read_opening


def create_market(
    server: Server, keys: Keys, opening: Snapshot, policy: Policy, any_seed: bool
) -> bool:
    """Returns False if the very same market exists, and raises if another has its name."""
    if markets.create(server, keys, opening, policy, first_close(server, keys, policy)):
        return True
    header = server.perform(read_header(keys))
    stored = read_opening(server, header, header.first_period)
    ignored = {"format", "seed"} if any_seed else {"format"}
    facts = [
        (each.members, each.weights, each.settings.model_dump(exclude=ignored))
        for each in (stored, opening)
    ]
    if facts[0] != facts[1]:
        raise MarketExists(
            f"market {quote(keys.market)} already exists, with other agents or settings"
        )
    return False

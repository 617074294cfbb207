"""Moving a market to the newest format."""

from classfair.errors import InputError, NotFound
from classfair.formats import migrations_after
from classfair.schemas.base import quote
from classfair.store import markets
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import read_header


def upgrade(server: Server, keys: Keys) -> bool:
    """Returns False if it was in the newest already. It needs no matcher, and waits for none."""
    header = server.perform(read_header(keys))
    if header.loading:
        raise InputError(f"market {quote(keys.market)} is still being loaded")
    migrations = migrations_after(header.format)
    for migration in migrations:
        markets.migrate(server, header, migration)
    # A migration that was refused has been made already, unless the market has been replaced.
    if server.perform(read_header(keys)).uid != header.uid:
        raise NotFound(f"market {quote(keys.market)} was deleted while it was being upgraded")
    return bool(migrations)

"""Creating a market."""

import json
from collections.abc import Collection
from contextlib import suppress

from classfair.errors import InputError, MarketExists, NotFound
from classfair.market.agents.opening import check_flights
from classfair.operations.scheduling import check_new_policy, first_close
from classfair.schemas.base import quote
from classfair.schemas.market import Member, Policy, Snapshot
from classfair.store import markets
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header, read_header
from classfair.store.state.periods import read_opening
from classfair.store.state.policy import server_time


def create_market(
    server: Server,
    keys: Keys,
    opening: Snapshot,
    policy: Policy,
    unstated: Collection[str] = (),
    *,
    remember_is_default: bool = False,
) -> bool:
    """Returns False if the very same market exists, and raises if another has its name.

    In the settings that were left `unstated`, the two may differ.
    """
    check_flights(opening.members, opening.settings)
    try:
        check_new_policy(server, keys, policy)
    except InputError:
        if _stored_schedule(server, keys) != policy.schedule:  # Or else it is not a new one.
            raise
    header = claim_name(server, keys, opening, policy, markets.new_uid())
    if header is None:
        return True
    stored = read_opening(server, header, header.first_period)
    ignored = {"format", "max_ids", *unstated}
    if stored.settings.max_ids and remember_is_default:
        ignored.add("remember")  # Each has the default of its own way in.
    facts = [
        (_agents(each), each.weights, each.settings.model_dump(exclude=ignored))
        for each in (stored, opening)
    ]
    if facts[0] != facts[1]:
        raise MarketExists(
            f"market {quote(keys.market)} already exists, with other agents or settings"
        )
    _check_policy(header, policy)
    return False


def claim_name(
    server: Server,
    keys: Keys,
    opening: Snapshot,
    policy: Policy,
    uid: str,
    loading_until: int | None = None,
) -> Header | None:
    """Create the market, or return the header of the one that has its name.

    What a dead load left is cleared away first. A live one raises `MarketExists`.
    """
    upcoming = first_close(server, keys, policy)
    while True:
        with suppress(NotFound):  # The market in the way has just gone.
            if markets.create(server, keys, opening, policy, upcoming, uid, loading_until):
                return None
            header = server.perform(read_header(keys))
            if not header.loading:
                return header
            if not header.load_is_dead(now := server_time(server, keys)):
                raise MarketExists(header.describe_load(now))
            markets.delete(server, keys, uid=header.uid, loading_until=header.loading_until)


def _agents(opening: Snapshot) -> list[Member]:
    """The first formats dropped a place that nothing read, so such a place makes no difference."""
    if opening.settings.prefer == "distance":
        return opening.members
    return [member.without_place() for member in opening.members]


def _stored_schedule(server: Server, keys: Keys) -> str | None:
    with suppress(NotFound):
        return server.perform(read_header(keys)).schedule
    return None


def _check_policy(header: Header, wanted: Policy) -> None:
    """Only the fields that were given count, so that a plain repeat is harmless."""
    stored = header.policy.model_dump()
    differences = [
        f"{name} is {json.dumps(stored[name])}, not {json.dumps(value)}"
        for name, value in wanted.model_dump(exclude_unset=True).items()
        if value != stored[name]
    ]
    if differences:
        raise MarketExists(
            f"market {quote(header.keys.market)} already exists, with another policy "
            f'({"; ".join(differences)}), so nothing was changed: use "classfair configure"'
        )

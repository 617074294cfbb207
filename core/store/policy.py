"""A market's policy in its header, and the closing of periods on its schedule."""

import msgpack

from classfair.errors import validated
from classfair.schedule import next_close
from classfair.schemas.events import Close
from classfair.schemas.market import Policy
from classfair.store.header import read_header
from classfair.store.keys import Keys
from classfair.store.server import Server
from classfair.store.transaction import Transaction


def policy_fields(server: Server, keys: Keys, policy: Policy) -> dict[str, str]:
    fields = policy.model_dump() | {"next_close": next_close(policy, _now(server, keys))}
    return {name: "" if value is None else str(value) for name, value in fields.items()}


def change_policy(server: Server, keys: Keys, changes: dict[str, object]) -> Policy:
    header = server.perform(read_header(keys))
    policy = validated(Policy, header.policy.model_dump() | changes)
    fields = policy_fields(server, keys, policy)
    rescheduled = any(fields[name] != header.text(name) for name in ("schedule", "timezone"))
    if names := [*changes, "next_close"] if rescheduled else list(changes):
        transaction = Transaction(keys, uid=header.uid)
        transaction.set_header(**{name: fields[name] for name in names})
        transaction.commit(server, replicated=True, when_full=True)
    return policy


def close_if_due(server: Server, keys: Keys) -> bool:
    """Add the scheduled close to the events. Of any number of callers, exactly one does.

    Closes that were missed while no worker ran become one.
    """
    header = server.perform(read_header(keys))
    now, due = _now(server, keys), header.number("next_close")
    if not due or due > now or header.text("loading"):
        return False
    # The last scheduled close may still be in the backlog.
    period = max(header.period, header.number("scheduled_period") + 1)
    transaction = Transaction(keys, uid=header.uid, next_close=due, period=header.period)
    transaction.write("XADD", keys.events, "*", "e", msgpack.packb(Close(period=period).to_dict()))
    transaction.set_header(next_close=next_close(header.policy, now) or "", scheduled_period=period)
    return transaction.commit(server) is None


def _now(server: Server, keys: Keys) -> int:
    return int(server.call(keys.header, "TIME")[0])

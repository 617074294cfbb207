"""Changing a market's policy, and closing its periods on schedule."""

from collections.abc import Mapping

from classfair.errors import validated
from classfair.formats import require_format_2
from classfair.market.schedule import check_new_schedule, next_close
from classfair.schemas.events import Close
from classfair.schemas.market import Policy
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import read_header
from classfair.store.state.policy import add_scheduled_close, save_policy, server_time


def first_close(server: Server, keys: Keys, policy: Policy) -> int | None:
    """When a period would next close under this policy, in Unix seconds."""
    return next_close(policy, server_time(server, keys))


def check_new_policy(server: Server, keys: Keys, policy: Policy) -> None:
    check_new_schedule(policy, server_time(server, keys))


class PolicyChange:
    """A change that has been checked, and can then be saved."""

    def __init__(self, server: Server, keys: Keys, changes: Mapping[str, object]) -> None:
        header = server.perform(read_header(keys))
        policy = self.policy = validated(Policy, header.policy.model_dump() | dict(changes))
        self._server, self._header = server, header
        self._fields = policy.model_dump(include=set(changes))
        if policy.answer_within:
            require_format_2(header.format, "a time to answer within")
        if policy.schedule != header.schedule:
            check_new_policy(server, keys, policy)
        if (policy.schedule, policy.timezone) != (header.schedule, header.timezone):
            self._fields["next_close"] = first_close(server, keys, policy)

    def save(self) -> Policy:
        if self._fields:
            save_policy(self._server, self._header, self._fields)
        return self.policy


def close_if_due(server: Server, keys: Keys) -> bool:
    """Add the scheduled close to the events. Of any number of callers, exactly one does.

    Closes that were missed while no worker ran become one.
    """
    header = server.perform(read_header(keys))
    now = server_time(server, keys)
    if header.next_close is None or header.next_close > now or header.loading:
        return False
    # The last scheduled close may still be in the backlog.
    close = Close(period=max(header.period, header.scheduled_period + 1))
    return add_scheduled_close(server, header, close, then=next_close(header.policy, now))

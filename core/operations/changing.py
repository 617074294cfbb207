"""Changing a market's roster or settings, or closing its period, and waiting until that is done."""

from collections.abc import Iterable, Mapping, Sequence

from classfair.errors import ClassfairError, Rejected, WaitTimeout, validated
from classfair.formats import MONTHLY_HOURS, MONTHS, RULES, features_of, require_keys
from classfair.market.agents.edits import check_spelling, plan
from classfair.market.agents.opening import AgentLike
from classfair.operations.restoring import restore
from classfair.operations.scheduling import PolicyChange, close_by_the_clock
from classfair.schemas.decisions import Outcome
from classfair.schemas.events import Change, Close, Configure, Join, Malformed, Update
from classfair.schemas.hours import is_monthly
from classfair.schemas.market import MONTH
from classfair.schemas.profile import lacks_zone, zoned
from classfair.schemas.rules import states_rules
from classfair.schemas.status import Edit
from classfair.schemas.wire import parse_event
from classfair.store.connection.requests import Steps
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import read_header
from classfair.store.state.roster import read_classes
from classfair.store.streams import sending
from classfair.store.streams.payloads import pack_events

_REASONS_LISTED = 10


def submit(keys: Keys, changes: Sequence[Change | Close], timeout: float) -> Steps[list[Outcome]]:
    """Changes pass a full backlog, but wait their turn. Raises `Rejected` if any is refused."""
    for change in changes:
        if isinstance(checked := parse_event(change.to_dict()), Malformed):
            raise Rejected(checked.reason)
    outcomes = []
    for payload in pack_events(changes):
        outcomes += yield from sending.ask(keys, payload, timeout, urgent=True)
    if reasons := [outcome.reason for outcome in outcomes if outcome.reason]:
        raise Rejected("\n".join(reasons[:_REASONS_LISTED]))
    return outcomes


def make_change(keys: Keys, change: Change, timeout: float) -> Steps[Outcome]:
    """One change that a person typed. A whole roster may respell a class, but this may not."""
    if isinstance(change, Join | Update) and change.class_ is not None:
        check_spelling(change.class_, (yield from read_classes(keys)))
    # The market refuses what its format lacks, but an earlier release's matcher could not say why.
    fields = change.to_dict()
    features = fields.keys() & features_of(type(change))
    has_rules = isinstance(change, Join | Update) and states_rules(change)
    if features or has_rules:
        header = yield from read_header(keys)
        require_keys(type(change), features, header.format)
        if fields.get("span") == MONTH:
            MONTHS.require(header.format)
        if has_rules:
            RULES.require(header.format)
        if is_monthly(fields.get("open", {}).get("hours") or ""):
            MONTHLY_HOURS.require(header.format)
        if isinstance(change, Join | Update) and lacks_zone(change):
            change = zoned(change, header.timezone)
    (outcome,) = yield from submit(keys, [change], timeout)
    return outcome


def reconfigure(
    server: Server,
    keys: Keys,
    change: Configure | None,
    policy_fields: Mapping[str, object],
    timeout: float,
) -> None:
    """Change the settings and the policy: both, or neither if either is at fault."""
    policy = PolicyChange(server, keys, policy_fields)
    if change is None:
        policy.save()
        return
    header, copy = restore(server, keys)
    copy.roster.upgrade(header.format)  # An upgrade may still be in the backlog.
    require_keys(Configure, change.to_dict(), header.format)
    copy.roster.apply(change)  # To see that it will be accepted.
    late = None
    try:
        server.perform(submit(keys, [change], timeout))
    except WaitTimeout as error:
        late = error
    try:
        policy.save()
    except ClassfairError as error:
        raise type(error)(f"{error} (the new settings stand, but the policy may not)") from None
    if late:
        also = ", and the policy is changed already" if policy_fields else ""
        raise WaitTimeout(f"{late} The new settings stand{also}.")


def close_period(
    keys: Keys,
    period: int | None,
    timeout: float,
    new_month: bool | None = None,
    by: str | None = None,
) -> Steps[int]:
    header = yield from read_header(keys)
    fields = {"period": header.period if period is None else period, "new_month": new_month or None}
    close = validated(Close, fields | {"by": by})
    require_keys(Close, close.to_dict(), header.format)
    if new_month is None and close.period >= header.period:
        timed = yield from close_by_the_clock(header, close.period)
        close = timed.model_copy(update={"by": close.by})
    yield from submit(keys, [close], timeout)
    return close.period


def apply_roster(
    server: Server,
    keys: Keys,
    agents: Iterable[AgentLike],
    algorithm: str | None,
    dry_run: bool,
    timeout: float,
    by: str | None = None,
) -> list[Edit]:
    header, copy = restore(server, keys)
    copy.roster.upgrade(header.format)  # An upgrade may still be in the backlog.
    planned = plan(copy.roster, agents, algorithm, header.timezone)
    changes = [change for change, _ in planned]
    if by is not None:
        require_keys(Join, ["by"], header.format)
        changes = [validated(type(each), each.to_dict() | {"by": by}) for each in changes]
    if not dry_run:
        server.perform(submit(keys, changes, timeout))
    return [edit for _, edit in planned]

"""Reading a report, and waiting for one."""

import math
import time

from classfair.errors import CheckFailed, InputError, NotAudited, WaitTimeout
from classfair.market.ranges import Selection
from classfair.operations.restoring import restore
from classfair.schemas.base import quote
from classfair.schemas.report import Report, Sample
from classfair.store.audits.reports import stored_history, stored_report
from classfair.store.connection.requests import Pause, Steps
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header, read_header
from classfair.store.state.periods import absent_period
from classfair.store.state.roster import has_flights


def last_needed(period: int | None, several: Selection) -> int | None:
    """The period whose audit a report has to wait for. None stands for the open one."""
    if several and period is not None:
        raise InputError("give either one period or several, and not both")
    return several.periods[1] if several.periods else period


def await_audit(keys: Keys, period: int | None, timeout: float | None) -> Steps[None]:
    """Wait for a report on the period, or the open one, that covers every decision so far."""
    started = time.monotonic()
    header = goal = yield from _header_with(keys, period)
    while not _covers(header, goal, period or goal.period):
        if header.audit_failure:
            raise CheckFailed(f"the audit of {quote(keys.market)} fails: {header.audit_failure}")
        waited = time.monotonic() - started
        left = math.inf if timeout is None else timeout - waited
        if left <= 0:
            raise WaitTimeout(f"no audit of {quote(keys.market)} in time: is an auditor running?")
        yield Pause(min(max(waited / 10, 0.05), 0.5, left))
        header = yield from read_header(keys)
        goal = goal if header.uid == goal.uid else header


def read_report(server: Server, keys: Keys, period: int | None) -> Report:
    """A period's report, or the newest."""
    header = server.perform(_header_with(keys, period))
    report = stored_report(server, keys, period or header.audited_period)
    if report is None and period is not None and period < header.first_period:
        raise absent_period(header, period)
    if report is None:
        raise NotAudited(f"market {quote(keys.market)} has no report yet: is an auditor running?")
    return report


def read_history(server: Server, keys: Keys, periods: int) -> list[Sample]:
    if periods < 0:
        raise InputError(f"a history covers 0 or more closed periods, not {periods}")
    return stored_history(server, keys, periods)


def names_in_flights(server: Server, keys: Keys, period: int) -> set[str] | None:
    """If the open period has flights: the names of its agents, classes and tags."""
    if not server.perform(has_flights(keys, period)):
        return None
    members = restore(server, keys)[1].roster.members
    return {name for m in members for name in (m.agent, m.class_, m.next_class, *m.wants)}


def _header_with(keys: Keys, period: int | None) -> Steps[Header]:
    header = yield from read_header(keys)
    if period is not None and not 1 <= period <= header.period:
        raise absent_period(header, period)
    return header


def _covers(header: Header, goal: Header, period: int) -> bool:
    if period <= header.final_period:
        return True
    caught_up = header.audited is not None and header.audited >= min(goal.cursor, header.cursor)
    return period == header.audited_period and caught_up

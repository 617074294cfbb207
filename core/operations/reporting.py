"""Reading a report, and waiting for one."""

import time

from classfair.errors import CheckFailed, NotAudited, WaitTimeout
from classfair.schemas.base import quote
from classfair.schemas.report import Report
from classfair.store.audits.reports import stored_report
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header, read_header
from classfair.store.state.periods import absent_period

_POLL_SECONDS = 0.05


def read_report(
    server: Server, keys: Keys, period: int | None, wait: bool, timeout: float | None
) -> Report:
    """A period's report, or the newest. With `wait`, one that covers every decision so far."""
    header = goal = server.perform(read_header(keys))
    if period is not None and not 1 <= period <= header.period:
        raise absent_period(header, period)
    started = time.monotonic()
    while wait and not _covers(header, goal, period or goal.period):
        if header.audit_failure:
            raise CheckFailed(f"the audit of {quote(keys.market)} fails: {header.audit_failure}")
        if timeout is not None and time.monotonic() - started > timeout:
            raise WaitTimeout(f"no audit of {quote(keys.market)} in time: is an auditor running?")
        time.sleep(_POLL_SECONDS)
        header = server.perform(read_header(keys))
        goal = goal if header.uid == goal.uid else header
    report = stored_report(server, keys, period or header.audited_period)
    if report is None and period is not None and period < header.first_period:
        raise absent_period(header, period)
    if report is None:
        raise NotAudited(f"market {quote(keys.market)} has no report yet: is an auditor running?")
    return report


def _covers(header: Header, goal: Header, period: int) -> bool:
    if period <= header.final_period:
        return True
    caught_up = header.audited is not None and header.audited >= min(goal.cursor, header.cursor)
    return period == header.audited_period and caught_up

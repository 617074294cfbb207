"""The mark by which auditors stay out of each other's way, and how the last audit ended."""

from classfair.store import lua
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header
from classfair.store.transaction import Transaction

AUDITING_MS = 15_000
"""A killed or failed audit is tried again after this long."""


def begin_audit(server: Server, header: Header, holder: str) -> bool:
    """Claim the market, even on a full server. `holder` must be unique to this job."""
    key = header.keys.auditing
    claim = Transaction(header.keys, uid=header.uid)
    claim.write("SET", key, holder, "NX", "PX", AUDITING_MS)
    claim.commit(server, when_full=True)
    if server.call(key, "GET", key) != holder.encode():
        return False
    attempt = Transaction(header.keys, uid=header.uid)
    attempt.count("audit_attempts", 1)
    attempt.commit(server, when_full=True)
    return True


def prolong_audit(server: Server, keys: Keys) -> None:
    server.call(keys.auditing, "PEXPIRE", keys.auditing, AUDITING_MS)


def end_audit(server: Server, keys: Keys, holder: str) -> None:
    server.call(keys.auditing, *lua.RELEASE([keys.auditing], holder))


def note_audit(server: Server, header: Header, error: str = "") -> None:
    transaction = Transaction(header.keys, uid=header.uid)
    transaction.set_header(audit_error=error, audit_attempts=0)
    transaction.commit(server, when_full=True)

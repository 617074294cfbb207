"""The mark by which auditors stay out of each other's way, and how the last audit ended."""

from classfair.store import lua
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header
from classfair.store.transaction import Transaction

AUDITING_MS = 15_000
"""A killed or failed audit is tried again after this long."""


def begin_audit(server: Server, header: Header, auditor: str) -> bool:
    key = header.keys.auditing
    if not server.call(key, "SET", key, auditor, "NX", "PX", AUDITING_MS):
        return False
    transaction = Transaction(header.keys, uid=header.uid)
    transaction.count("audit_attempts", 1)
    transaction.commit(server)
    return True


def prolong_audit(server: Server, keys: Keys) -> None:
    server.call(keys.auditing, "PEXPIRE", keys.auditing, AUDITING_MS)


def end_audit(server: Server, keys: Keys, auditor: str) -> None:
    server.call(keys.auditing, *lua.RELEASE([keys.auditing], auditor))


def note_audit(server: Server, header: Header, error: str = "") -> None:
    transaction = Transaction(header.keys, uid=header.uid)
    transaction.set_header(audit_error=error, audit_attempts=0)
    transaction.commit(server, when_full=True)

"""An auditor's work: finding the markets that are due a job, and doing one."""

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import structlog

from classfair.errors import ClassfairError, InputError, NotFound, ServerUnavailable
from classfair.operations.archiving import archive
from classfair.operations.auditing import Audits
from classfair.operations.scheduling import close_if_due
from classfair.store import listing, markets
from classfair.store.audits import claims
from classfair.store.connection.server import Server
from classfair.store.keys import Keys, keys_of
from classfair.store.state.header import Header, read_header
from classfair.store.streams import dropping

log = structlog.get_logger()

_HOLD_SECONDS = 10.0


class AuditJobs:
    """A job brings a market's reports up to date, then archives what its policy does not keep."""

    def __init__(
        self, server: Server, auditor: str, cache_bytes: int, archive_dir: Path | None
    ) -> None:
        self._server = server
        self._auditor = auditor
        self._archive_dir = archive_dir
        self._audits = Audits(server, cache_bytes)
        self._held_until: dict[str, float] = {}
        self._running: Keys | None = None

    def survey(self, only: Sequence[str]) -> list[str]:
        """The markets that are due a job. On the way, it adds the scheduled closes that are due.

        Matchers do that too. Doing it here keeps a period's end in place while none runs.
        """
        names = list(only) or listing.names(self._server)
        self._audits.keep_only(set(names))
        due = []
        for each in markets.inspect_all(self._server, names)[0]:
            if each.close_due:
                with suppress(ClassfairError):  # It stays due, and must not cost others their turn.
                    close_if_due(self._server, each.header.keys)
            if self._wanted(each.header) and not each.auditing:
                due.append(each.header.keys.market)
        return due

    def run(self, market: str) -> None:
        server, keys = self._server, keys_of(market)
        header = server.perform(read_header(keys))
        if not self._wanted(header) or not claims.begin_audit(server, header, self._auditor):
            return
        self._running = keys
        try:
            self._audits.run(keys)
            claims.note_audit(server, header)
            self._retain(keys)
        except (NotFound, ServerUnavailable) as error:
            log.info("audit interrupted", market=market, reason=str(error))
        except Exception as error:
            # The market stays marked as being audited, which spaces out the retries.
            reason = str(error) if isinstance(error, ClassfairError) else repr(error)
            log.error("audit failed", market=market, error=reason)
            claims.note_audit(server, header, reason)
            raise
        finally:
            self._running = None
        claims.end_audit(server, keys, self._auditor)

    def prolong(self) -> None:
        """Keep other auditors off the market whose job is running."""
        with suppress(ClassfairError):
            if keys := self._running:
                claims.prolong_audit(self._server, keys)

    def abandon(self) -> None:
        """Let another auditor take the running job over at once."""
        with suppress(ClassfairError):
            if keys := self._running:
                claims.end_audit(self._server, keys, self._auditor)

    def _wanted(self, header: Header) -> bool:
        return header.audit_due or bool(header.audit_failure) or self._retention_due(header)

    def _retention_due(self, header: Header) -> bool:
        held = self._held_until.get(header.keys.market, 0.0) > time.monotonic()
        return header.over_kept and not held and not header.loading

    def _retain(self, keys: Keys) -> None:
        header = self._server.perform(read_header(keys))
        if not self._retention_due(header):
            return
        self._held_until.pop(keys.market, None)
        try:
            if self._archive_dir is None:
                raise InputError("the auditor has no --archive-dir")
            for path in archive(self._server, keys, self._archive_dir, header.keep or 0):
                log.info("period archived", market=keys.market, path=str(path))
        except ClassfairError as error:
            if str(error) != header.retention_hold:
                log.warning("period not dropped", market=keys.market, reason=str(error))
            dropping.note_hold(self._server, header, str(error))
            self._held_until[keys.market] = time.monotonic() + _HOLD_SECONDS

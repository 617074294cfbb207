"""An auditor's work: finding the markets that are due a job, and doing one."""

import secrets
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import structlog

from classfair.errors import ClassfairError, InputError, NotFound, ServerUnavailable
from classfair.market.clock import LEEWAY_MS
from classfair.operations.archiving import archive
from classfair.operations.auditing import Audits
from classfair.operations.restocking import restock_newest
from classfair.operations.scheduling import add_overdue, is_due
from classfair.store import markets
from classfair.store.audits import claims
from classfair.store.connection.server import Server
from classfair.store.keys import Keys, keys_of
from classfair.store.state.header import Header, read_header
from classfair.store.state.timers import glance
from classfair.store.streams import dropping

log = structlog.get_logger()

_HOLD_SECONDS = 10.0
_SLOW_CPU_SECONDS = 2.0
_SLOW_ITEMS = 100_000
"""About as many as can be read in that time."""
_WATCHED = [
    *("cursor", "period", "audited", "audited_period", "booked", "restock_from"),
    *("audit_error", "audit_attempts", "keep", "first_period"),
]
"""The fields of a header that decide whether its market needs a job."""


class Due(NamedTuple):
    """The markets that are due a job, by how long it is likely to take."""

    quick: list[str]
    slow: list[str]


class AuditJobs:
    """A job brings a market's reports and books up to date, then archives what is not to be kept.

    Jobs of different markets may run at once, in threads.
    """

    def __init__(
        self, server: Server, auditor: str, cache_bytes: int, archive_dir: Path | None
    ) -> None:
        self._server = server
        self._auditor = auditor
        self._archive_dir = archive_dir
        self._audits = Audits(server, cache_bytes)
        self._held_until: dict[str, float] = {}
        self._cpu_seconds: dict[str, float] = {}
        """What each market's last job took. Unlike the clock, that leaves out its waits."""
        self._idle: dict[str, str] = {}
        """For each market, its watched fields when it last needed no job."""
        self._claims: dict[str, str] = {}
        """The holder of the claim of each market whose job is running."""

    @property
    def running(self) -> list[str]:
        return list(self._claims)

    def keep_only(self, names: Sequence[str]) -> None:
        """Forget all other markets."""
        self._audits.keep_only(kept := set(names))
        for by_market in (self._held_until, self._cpu_seconds, self._idle):
            for market in set(by_market) - kept:
                by_market.pop(market, None)

    def survey(self, names: list[str]) -> Due:
        """Which of these are due a job. On the way, it adds the closes and expiries that are due.

        Matchers do that too. Doing it here keeps a period's end in place while none runs.
        """
        server, due, changed = self._server, Due([], []), {}
        for market, (standing, timers) in glance(server, names, _WATCHED).items():
            with suppress(Exception):  # It stays due, and must not cost others their turn.
                if is_due(timers):
                    add_overdue(server, keys_of(market))
            if standing != self._idle.get(market):
                changed[market] = standing
        for each in markets.inspect_all(server, list(changed))[0]:
            header, market = each.header, each.header.keys.market
            if each.auditing_ms > claims.AUDITING_MS + LEEWAY_MS:  # The clock was ahead.
                with suppress(ClassfairError):
                    claims.prolong_audit(server, header.keys)
            if self._wanted(header) and not each.auditing_ms:
                (due.slow if self._slow(header) else due.quick).append(market)
            elif not (self._wanted(header) or header.over_kept):
                self._idle[market] = changed[market]
        return due

    def run(self, market: str) -> None:
        server, keys = self._server, keys_of(market)
        header, holder = (
            server.perform(read_header(keys)),
            f"{self._auditor}-{secrets.token_hex(4)}",
        )
        if market in self._claims or not self._wanted(header):
            return
        if not claims.begin_audit(server, header, holder):
            return
        self._claims[market], started = holder, time.thread_time()
        try:
            self._audit_and_retain(header)
        except (NotFound, ServerUnavailable) as error:
            log.info("audit interrupted", market=market, reason=str(error))
        finally:
            self._claims.pop(market, None)
            self._cpu_seconds[market] = time.thread_time() - started
        claims.end_audit(server, keys, holder)

    def prolong(self, market: str) -> None:
        """Keep other auditors off the market, if its job is running."""
        with suppress(ClassfairError):
            if market in self._claims:
                claims.prolong_audit(self._server, keys_of(market))

    def abandon(self, market: str) -> None:
        """Let another auditor take the market's running job over at once."""
        with suppress(ClassfairError):
            if holder := self._claims.get(market):
                claims.end_audit(self._server, keys_of(market), holder)

    def _audit_and_retain(self, header: Header) -> None:
        try:
            self._audits.run(header.keys)
            restock_newest(self._server, header.keys, self._archive_dir)
        except (NotFound, ServerUnavailable):
            raise
        except Exception as error:
            # The market stays marked as being audited, which spaces out the retries.
            log.error("audit failed", market=header.keys.market, error=_reason(error))
            with suppress(ClassfairError):
                claims.note_audit(self._server, header, _reason(error))
                self._retain(header.keys)  # The periods before the one that fails can still go.
            raise
        claims.note_audit(self._server, header)
        self._retain(header.keys)

    def _slow(self, header: Header) -> bool:
        took = self._cpu_seconds.get(header.keys.market)
        from_the_start = took is None or self._retention_due(header)
        to_read = header.seq - (header.dropped_seq if from_the_start else header.audited_seq)
        took_long = (took or 0.0) > _SLOW_CPU_SECONDS
        return to_read > _SLOW_ITEMS or took_long or bool(header.restock_from)

    def _wanted(self, header: Header) -> bool:
        unfinished = header.audit_failure or header.restock_from
        return header.audit_due or bool(unfinished) or self._retention_due(header)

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
        except Exception as error:
            if (reason := _reason(error)) != header.retention_hold:
                log.warning("period not dropped", market=keys.market, reason=reason)
            self._held_until[keys.market] = time.monotonic() + _HOLD_SECONDS
            dropping.note_hold(self._server, header, reason)


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, ClassfairError) else repr(error)

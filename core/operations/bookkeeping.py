"""Keeping a market's books up with its log.

The auditor does it as it audits, and a reader does it if the auditor has not. Both write the same
pages, so neither waits for a claim, and a write that comes second is simply refused.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import groupby

from classfair.books.pages import Page, PageWriter, Summary
from classfair.errors import CheckFailed, Dropped
from classfair.market.agents.roster import Roster
from classfair.market.results import Stepped
from classfair.operations.verifying import PeriodVerifier
from classfair.schemas.base import quote
from classfair.schemas.log import BookEntry
from classfair.schemas.report import Report
from classfair.schemas.times import LAST_MS
from classfair.store.audits.reports import stored_periods, stored_report
from classfair.store.chunks import chunks
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.position import Booked, Position
from classfair.store.state import books
from classfair.store.state.header import Header, read_header
from classfair.store.state.periods import read_start
from classfair.store.transaction import Transaction


def catch_up(server: Server, keys: Keys) -> Header:
    """Bring the books up to every event that is decided by now. Returns the header after that."""
    header = goal = server.perform(read_header(keys))
    while header.uid == goal.uid and not header.loading and header.books_lack(goal.cursor):
        try:
            header = open_books(server, header)
            if header.booked and header.books_lack(goal.cursor):
                verifier = PeriodVerifier(server, header, header.booked.period)
                writer = written(verifier.period, verifier.read(header), verifier.market.roster)
                save(server, header, verifier, writer)
        except (CheckFailed, Dropped):
            if server.perform(read_header(keys)).first_period == header.first_period:
                raise  # Or else retention has just dropped the period.
        header = server.perform(read_header(keys))
    return header


def written(period: int, lines: Iterable[Stepped], roster: Roster) -> PageWriter:
    """The pages of one period's events."""
    writer = PageWriter(period)
    for line in lines:
        try:
            writer.add(line.result, line.ms, roster)
        except KeyError as error:
            raise CheckFailed(f"a decision names no agent: {quote(str(error.args[0]))}") from None
    return writer


def open_books(server: Server, header: Header) -> Header:
    """Move the books on to the first period that has not had its final audit.

    They are behind that only if an earlier release has audited the market. The periods that they
    pass over are listed as lacking, and `restocking` reads those.
    """
    keys, period = header.keys, header.final_period + 1
    if header.booked and header.booked.period >= period:
        return header
    transaction = Transaction(keys, uid=header.uid, booked=header.booked)
    if header.booked is None:
        books.clear_books(transaction, keys)
    first = header.booked.period if header.booked else _first_audited(server, header)
    begun = [each for each in books.read_summaries(server, header) if each.period >= first]
    books.remove_pages(transaction, keys, begun)
    books.put_summaries(transaction, keys, _lacking(server, header, range(first, period)))
    start = read_start(server, header, period)
    transaction.set_header(
        booked=Booked(start.position, period, 0, start.seq),
        restock_from=period - 1 if first < period else 0,
    )
    transaction.commit(server, when_full=True)
    return server.perform(read_header(keys))


def summaries_without_writing(server: Server, header: Header) -> list[Summary]:
    """The books as they are stored, with every period that they have not finished as lacking."""
    first = header.booked.period if header.booked else _first_audited(server, header)
    unaudited = range(max(first, header.final_period + 1), header.period + 1)
    return [
        *(each for each in books.read_summaries(server, header) if each.period < first),
        *_lacking(server, header, range(first, unaudited.start)),
        *(Summary(period, 0, [(0, header.seq + 1)], 1, LAST_MS, None) for period in unaudited),
    ]


def can_go_on(header: Header, writer: PageWriter) -> bool:
    """False if a rollback has lost pages that the writer has let go."""
    booked = header.booked
    return booked is not None and (booked.period, booked.pages) >= (writer.period, writer.first)


def save(server: Server, header: Header, verifier: PeriodVerifier, writer: PageWriter) -> None:
    """Store what the books lack of the writer's pages, which are of all that the verifier has read.

    A full server takes them too, since retention waits for them.
    """
    full, seq = writer.first + len(writer.pages), verifier.market.seq
    reached = Booked(verifier.position, writer.period, full, seq)
    if verifier.market.period > writer.period:
        reached = Booked(verifier.position, writer.period + 1, 0, seq)
    while (booked := header.booked) and booked.period == writer.period and booked < reached:
        writer.let_go_before(booked.pages)
        if header.uid != verifier.uid or writer.first != booked.pages:
            return
        pages = [*writer.pages, writer.last_page()]
        refused = store(server, header, pages, reached, verifier.last_entry)
        if refused != "booked":
            writer.let_go_before(0 if refused else full)
            return
        header = server.perform(read_header(header.keys))
    writer.let_go_before(booked.pages if booked and booked.period == writer.period else 0)


def store(
    server: Server,
    header: Header,
    pages: Sequence[Page],
    reached: Booked | None = None,
    entry: str | None = None,
) -> str | None:
    """Store pages of one period, and how far the books have `reached`. Returns a guard that failed.

    Their summaries come last, and all at once, so that a reader sees all of them or none.
    """
    keys, guards = header.keys, {"booked": header.booked} if reached else {}
    parts = list(chunks(pages, books.PAGES_AT_A_TIME))
    for some in parts:
        transaction = Transaction(keys, uid=header.uid, **guards)
        books.put_pages(transaction, keys, some)
        if some is parts[-1]:
            books.put_summaries(transaction, keys, (page.summary for page in pages))
            if reached:
                transaction.set_header(booked=reached)
        if refused := transaction.commit(server, entries=[entry] if entry else [], when_full=True):
            return refused
    return None


def load_books(
    server: Server, header: Header, entries: Iterable[BookEntry], rows: dict[str, int]
) -> None:
    """Begin the books of a market that is being loaded, with the periods that its log carries."""
    transaction = Transaction(header.keys, uid=header.uid)
    books.clear_books(transaction, header.keys)
    transaction.set_header(booked=Booked(Position(), header.period, 0, header.seq))
    transaction.commit(server)
    for period, own in groupby(entries, lambda entry: entry.period):
        writer = PageWriter(period)
        for entry in own:
            writer.copy(entry, rows)
        store(server, header, [*writer.pages, writer.last_page()])


def _first_audited(server: Server, header: Header) -> int:
    """A market that was loaded from a log has no reports on the periods before that."""
    periods = range(1, header.final_period + 1)
    return 1 + bisect_left(periods, True, key=lambda p: bool(stored_report(server, header.keys, p)))


def _lacking(server: Server, header: Header, periods: range) -> list[Summary]:
    """What their reports tell of these periods. An answer may name an item of the period before."""
    known = range(max(periods.start - 2, 1), periods.stop) if periods else periods
    reports = [each and each.report for each in stored_periods(server, header.keys, known)]
    summaries, seqs = [], [0, 0]
    for period, report in zip(known, reports, strict=True):
        if report and period in periods:
            low = seqs[-2 if header.returns else -1] + 1
            spans = [(low, report.seq)] if low <= report.seq else []
            summaries.append(Summary(period, 0, spans, *_times(report), None if spans else 0))
        seqs.append(report.seq if report else 0)
    return summaries


def _times(report: Report) -> tuple[int, int]:
    """An earlier release has no item with a time of its own, so they lie within their period."""
    first, last = report.opened_at, report.closed_at or report.audited_at
    return (
        int(first.timestamp() * 1000) - 1 if first else 1,
        int(last.timestamp() * 1000) + 1 if last else LAST_MS,
    )

"""The pages of a market's books, and their summaries."""

from collections.abc import Iterable, Sequence

from classfair.books.pages import Page, Summary
from classfair.schemas.quick_pack import pack, unpack_own
from classfair.store.chunks import chunks
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header
from classfair.store.transaction import Transaction

PAGES_AT_A_TIME = 32


def read_summaries(server: Server, header: Header) -> list[Summary]:
    """An earlier release leaves the books behind when it deletes a market. So ask the header."""
    if header.booked is None:
        return []
    packed = server.call(header.keys.books, "HVALS", header.keys.books)
    return [
        Summary(period, number, [(low, high) for low, high in spans], *rest)
        for period, number, spans, *rest in map(unpack_own, packed)
    ]


def read_pages(server: Server, keys: Keys, summaries: Sequence[Summary]) -> list[Page | None]:
    """None stands for a page that has been let go since its summary was read."""
    pages: list[Page | None] = []
    for some in chunks(summaries, PAGES_AT_A_TIME):
        found = server.call(keys.book_pages, "HMGET", keys.book_pages, *map(_field, some))
        pages += (data and Page(each, data) for each, data in zip(some, found, strict=True))
    return pages


def put_pages(transaction: Transaction, keys: Keys, pages: Iterable[Page]) -> None:
    """Nobody reads a page until its summary is put too."""
    transaction.put(keys.book_pages, {_field(page.summary): page.data for page in pages})


def put_summaries(transaction: Transaction, keys: Keys, summaries: Iterable[Summary]) -> None:
    transaction.put(keys.books, {_field(each): pack(tuple(each)) for each in summaries})


def remove_pages(transaction: Transaction, keys: Keys, summaries: Sequence[Summary]) -> None:
    for key in (keys.books, keys.book_pages):
        transaction.write_many("HDEL", key, [*map(_field, summaries)])


def clear_books(transaction: Transaction, keys: Keys) -> None:
    for key in (keys.books, keys.book_pages):
        transaction.write("UNLINK", key)


def _field(summary: Summary) -> str:
    return f"{summary.period}:{summary.number}"

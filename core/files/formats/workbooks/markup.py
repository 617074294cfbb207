"""XML of any length, a few elements at a time."""

from collections.abc import Collection, Iterable, Iterator
from functools import partial
from typing import IO
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from classfair.files.formats.workbooks.budget import ELEMENT, SHEET, Budget

CHUNK_BYTES = 2**16
_LONGEST_ELEMENT = 2**24


def chunks(stream: IO[bytes], size: int = CHUNK_BYTES) -> Iterator[bytes]:
    return iter(partial(stream.read, size), b"")


def blocks(stream: IO[bytes], row_end: bytes, budget: Budget) -> Iterator[bytes]:
    """Large pieces for a search of the bytes. They end with a row or, failing that, with a tag."""
    rest = b""
    for chunk in chunks(stream, 2**20):
        budget.spend(len(chunk))
        data = rest + chunk
        block, end, rest = data.rpartition(row_end if row_end in data else b">")
        if len(rest) > _LONGEST_ELEMENT:
            raise ValueError("a row is too long")
        yield block + end
    yield rest


def elements(
    data: Iterable[bytes], budget: Budget, *names: str, whole: bool = True
) -> Iterator[Element]:
    """Each element with one of these names, up to the end of the outermost element.

    Tags lose their prefixes. Namespaces are not looked up: they vary by dialect, and the parser
    would copy a long one into every name. Unless `whole`, the data may stop before that end.
    """
    budget.spend(SHEET)
    collector = _Collector(names, budget)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = _refuse_doctype
    parser.StartElementHandler = collector.start
    parser.EndElementHandler = collector.end
    parser.CharacterDataHandler = collector.data
    fed = waiting = 0
    try:
        for chunk in data:
            fed += len(chunk)
            budget.spend(fed - parser.CurrentByteIndex)  # It reads an unfinished tag again.
            parser.Parse(chunk)
            waiting = 0 if collector.done else waiting + len(chunk)
            if waiting > _LONGEST_ELEMENT and collector.depth:
                raise ValueError("a row is too long")
            yield from collector.take()
        if whole:
            parser.Parse(b"", True)
    except _Ended:
        pass
    yield from collector.take()


def attributes(element: Element) -> dict[str, str]:
    """By their names without a prefix. Of two with the same name, the first counts."""
    return {key.rpartition(":")[2]: value for key, value in reversed(element.attrib.items())}


def _refuse_doctype(*_: object) -> None:
    raise ValueError("it declares entities, as no spreadsheet does")


class _Ended(Exception):
    pass


class _Collector:
    def __init__(self, names: Collection[str], budget: Budget) -> None:
        self.done: list[Element] = []
        self.depth = 0
        self._open = 0
        self._names = names
        self._spend = budget.spend
        self._tree = TreeBuilder()

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._spend(ELEMENT)
        self._open += 1
        name = tag.rpartition(":")[2]
        if self.depth or name in self._names:
            self.depth += 1
            self._tree.start(name, attributes)

    def data(self, text: str) -> None:
        if self.depth:
            self._tree.data(text)

    def end(self, tag: str) -> None:
        if self.depth:
            self.depth -= 1
            element = self._tree.end(tag.rpartition(":")[2])
            if not self.depth:
                self.done.append(element)
                self._tree = TreeBuilder()
        self._open -= 1
        if not self._open:
            raise _Ended

    def take(self) -> list[Element]:
        done, self.done = self.done, []
        return done

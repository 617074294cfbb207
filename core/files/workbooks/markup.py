"""XML of any length, a few elements at a time."""

from collections.abc import Collection, Iterable, Iterator
from functools import partial
from typing import IO
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

_CHUNK_BYTES = 2**16
_LONGEST_ELEMENT = 2**24


def chunks(stream: IO[bytes], size: int = _CHUNK_BYTES) -> Iterator[bytes]:
    return iter(partial(stream.read, size), b"")


def blocks(stream: IO[bytes], row_end: bytes) -> Iterator[bytes]:
    """Large pieces for a search of the bytes. They end with a row or, failing that, with a tag."""
    rest = b""
    for chunk in chunks(stream, 2**20):
        data = rest + chunk
        block, end, rest = data.rpartition(row_end if row_end in data else b">")
        if len(rest) > _LONGEST_ELEMENT:
            raise ValueError("a row is too long")
        yield block + end
    yield rest


def elements(data: Iterable[bytes], *names: str, whole: bool = True) -> Iterator[Element]:
    """Each element with one of these names. Tags lose their namespaces, which vary by dialect.

    Unless `whole`, the data may stop before the document ends.
    """
    collector = _Collector(names)
    parser = expat.ParserCreate(namespace_separator="}")
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = _refuse_doctype
    parser.StartElementHandler = collector.start
    parser.EndElementHandler = collector.end
    parser.CharacterDataHandler = collector.data
    waiting = 0
    for chunk in data:
        parser.Parse(chunk)
        waiting = 0 if collector.done else waiting + len(chunk)
        if waiting > _LONGEST_ELEMENT and collector.depth:
            raise ValueError("a row is too long")
        yield from collector.take()
    if whole:
        parser.Parse(b"", True)
        yield from collector.take()


def attribute(element: Element, name: str) -> str:
    """In whichever namespace."""
    return next((v for key, v in element.items() if key.rpartition("}")[2] == name), "")


def _refuse_doctype(*_: object) -> None:
    raise ValueError("it declares entities, as no spreadsheet does")


class _Collector:
    def __init__(self, names: Collection[str]) -> None:
        self.done: list[Element] = []
        self.depth = 0
        self._names = names
        self._tree = TreeBuilder()

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition("}")[2]
        if self.depth or name in self._names:
            self.depth += 1
            self._tree.start(name, attributes)

    def data(self, text: str) -> None:
        if self.depth:
            self._tree.data(text)

    def end(self, tag: str) -> None:
        if self.depth:
            self.depth -= 1
            element = self._tree.end(tag.rpartition("}")[2])
            if not self.depth:
                self.done.append(element)
                self._tree = TreeBuilder()

    def take(self) -> list[Element]:
        done, self.done = self.done, []
        return done

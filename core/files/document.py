"""A file as a series of records, whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

from classfair.files.findings import Findings


class Record(NamedTuple):
    line: int
    fields: dict[str, Any]
    raw: Any
    """The row's cells, or the JSON text."""
    fault: str | None = None


class Document(ABC):
    findings: Findings
    decimal_comma = False
    """Whether the file's maker probably writes 1.500 for fifteen hundred."""

    @abstractmethod
    def records(self) -> Iterator[Record]: ...

    @abstractmethod
    def longer_than(self, records: int) -> bool:
        """A quick count, to refuse an oversized file without reading each record."""

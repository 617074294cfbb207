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


class RecordFault(ValueError):
    """A fault in one particular record of several."""

    def __init__(self, record: Record, message: str) -> None:
        super().__init__(message)
        self.line = record.line


class Document(ABC):
    findings: Findings
    decimal_comma = False
    """Whether the file's maker probably writes 1.500 for fifteen hundred."""
    is_table = False

    def header_of(self, field: str) -> str:
        """In a table, that of the field's column."""
        return ""

    def how_to_tell_apart(self, in_two_classes: bool) -> str:
        """Advice for two agents of one name."""
        return ""

    @abstractmethod
    def records(self) -> Iterator[Record]: ...

    @abstractmethod
    def cells_of(self, record: Record) -> list[tuple[str, object]]:
        """All of a sound record's values, each with its header or key."""

    @abstractmethod
    def unused_cells(self, record: Record) -> list[tuple[str, object]]:
        """Those that are no field's, even if they are kept as meta or go into an id."""

    @abstractmethod
    def longer_than(self, records: int) -> bool:
        """A quick count, to refuse an oversized file without reading each record."""

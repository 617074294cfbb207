"""Cutting an items file into periods, wherever the value of one column changes."""

import re

from classfair.errors import suggest
from classfair.files.cells import blank
from classfair.files.document import Document, Record
from classfair.files.table import Table
from classfair.schemas.base import quote
from classfair.schemas.events import ItemRecord

FIELD = "periods-by"
_TIME_AFTER_DATE = re.compile(
    r"(?<=\d)(?:T|,?\s+(?:at\s+)?)\d{1,2}(?::\d{2}|\s*[ap]m\b).*", re.I | re.S
)


class PeriodCutter:
    def __init__(self, header: str, document: Document) -> None:
        self.sizes: list[int] = []
        """How many items each period has."""
        self._header = header
        self._findings = document.findings
        self._label: str | None = None
        self._earlier: set[str] = set()
        self._warned = False
        if isinstance(document, Table) and FIELD not in document.columns:
            headers = ", ".join(map(quote, filter(None, document.names[:12])))
            raise document.findings.fatal(
                document.line,
                f"--periods-by: no column {quote(header)}{suggest(header, document.names)} "
                f"(the headers are {headers})",
            )

    def label_of(self, group: list[Record], item: ItemRecord) -> str:
        """Raises `ValueError` unless the item's rows name one period. In JSON, its meta may."""
        cells = [record.fields.get(FIELD) for record in group]
        match item.get("meta"):
            case {**meta} if all(map(blank, cells)):
                cells = [meta.get(self._header)]
        labels = {_TIME_AFTER_DATE.sub("", str(cell).strip()) for cell in cells if not blank(cell)}
        if not labels:
            raise ValueError(f"it has no {quote(self._header)}, by which periods are told apart")
        if len(labels) > 1:
            one, other = map(quote, sorted(labels)[:2])
            raise ValueError(f"its rows are in two periods, {one} and {other}")
        return labels.pop()

    def count(self, label: str, line: int) -> None:
        if label != self._label:
            if label in self._earlier and not self._warned:
                self._warned = True
                self._findings.notice(
                    f"{quote(label)} comes again on line {line}, and starts a period of its own: "
                    f"is the file sorted by {quote(self._header)}?"
                )
            self._earlier.add(label)
            self._label = label
            self.sizes.append(0)
        self.sizes[-1] += 1

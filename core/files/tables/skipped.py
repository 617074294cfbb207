"""Faulty records: listed as faults or, on request, saved so that they can be mended and sent."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from classfair.files.findings import FAULTS_LISTED
from classfair.files.formats.document import Document, Record
from classfair.files.formats.source import FilePath
from classfair.files.output import csv_writer, text_file
from classfair.files.results import json_line
from classfair.files.tables.item_ids import SAVED_ID
from classfair.files.tables.table import Table
from classfair.schemas.wire import load_json


class Skipped:
    """Rows are saved as CSV with a column `problem`, and JSON as JSON Lines.

    If `target` is a folder, they go to a new file in it, named after the one being read.
    """

    def __init__(self, target: FilePath | None, document: Document, made_ids: bool) -> None:
        self._made_ids = made_ids
        self.count = 0
        self.reasons: list[str] = []
        self.path: Path | None = None
        self._target = target
        self._document = document
        self._stack = ExitStack()
        self._save: Callable[[Record, str], object] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._stack.__exit__(*exception)

    @property
    def listing(self) -> bool:
        """Whether the next fault will still be shown to the user."""
        return self.count < FAULTS_LISTED

    def add(self, line: int, message: str, records: list[Record]) -> None:
        findings = self._document.findings
        if self._target is None:
            findings.fault(line, message)
            return
        if self.listing:
            self.reasons.append(findings.at(line, message))
        self.count += 1
        self._save = self._save or self._open(Path(self._target))
        for record in records:
            self._save(record, f"line {line}: {message}")

    def _open(self, target: Path) -> Callable[[Record, str], object]:
        document = self._document
        suffix = ".csv" if isinstance(document, Table) else ".jsonl"
        self.path = _unused(target, document.findings.name, suffix) if target.is_dir() else target
        if not isinstance(document, Table):
            file = self._stack.enter_context(text_file(self.path))
            return lambda record, _: file.write(self._as_line(record))
        write = self._stack.enter_context(csv_writer(self.path))
        ids = int(self._made_ids)
        write(["problem", *[SAVED_ID] * ids, *document.names])
        return lambda record, problem: write(
            [problem, *[str(record.fields.get("item", ""))] * ids, *map(str, record.raw)]
        )

    def _as_line(self, record: Record) -> str:
        if self._made_ids and not record.fault:
            return json_line(load_json(record.raw) | {"item": record.fields["item"]})
        return str(record.raw).replace("\n", " ").strip() + "\n"


def _unused(folder: Path, source: str, suffix: str) -> Path:
    stem = Path(source).name.partition(".")[0].replace(" ", "-")
    path, number = folder / f"{stem}.skipped{suffix}", 1
    while path.exists():
        number += 1
        path = folder / f"{stem}.skipped-{number}{suffix}"
    return path

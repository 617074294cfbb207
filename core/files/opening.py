"""Tells a file's format from its content, and opens it as records."""

import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import IO

from classfair.files.columns import Layout, ReadOptions
from classfair.files.delimited import delimited_grids
from classfair.files.document import Document
from classfair.files.json_document import JsonDocument, looks_like_json
from classfair.files.source import FilePath, Source, open_source
from classfair.files.table import Grid, Table, choose_heading, find_heading

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


@contextmanager
def open_document(
    path: FilePath, layout: Layout, options: ReadOptions, agents: Collection[str] = ()
) -> Iterator[Document]:
    """`agents` helps to find the header of a table that has a column for each agent."""
    with open_source(path) as source:
        findings = source.findings
        findings.form = "gzipped " * source.gzipped

        def table(grids: list[Grid]) -> Table:
            found = [h for grid in grids if (h := find_heading(grid, layout, options, agents))]
            return Table(choose_heading(found, layout, findings), layout, options, agents, findings)

        if source.head.startswith(_OLD_OFFICE):
            raise findings.fatal(None, "it is an .xls or protected workbook: save as .xlsx or CSV")
        if source.head.startswith(_ZIP):
            from classfair.files.workbook import Workbook  # openpyxl is slow to import.

            with _unpacked(source) as file:
                yield table(Workbook(file, source).grids(options.sheet))
            return
        source.settle_encoding(options.encoding)
        findings.form += f"{source.encoding} "
        if looks_like_json(source):
            yield JsonDocument(source, layout, options)
        else:
            yield table(delimited_grids(source))


@contextmanager
def _unpacked(source: Source) -> Iterator[IO[bytes]]:
    with tempfile.TemporaryFile() as file:
        shutil.copyfileobj(source.bytes(), file)
        yield file

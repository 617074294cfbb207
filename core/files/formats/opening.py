"""Tells a file's format from its content, and opens it as records."""

import re
import shutil
import tempfile
from collections.abc import Container, Iterator
from contextlib import contextmanager

from classfair.files.formats.delimited import delimited_grids
from classfair.files.formats.document import Document
from classfair.files.formats.json_document import JsonDocument, looks_like_json
from classfair.files.formats.source import FilePath, Source, open_source
from classfair.files.formats.workbooks.workbook import Workbook, is_workbook
from classfair.files.guessing.heading import Grid, choose_heading, find_heading
from classfair.files.layouts import Layout
from classfair.files.options import ReadOptions
from classfair.files.tables.table import Table

_MARKUP = re.compile(r"[\s\ufeff]*<(\?xml|!doctype|html|table|head|meta)\b", re.IGNORECASE)


@contextmanager
def open_document(
    path: FilePath, layout: Layout, options: ReadOptions, agents: Container[str] = ()
) -> Iterator[Document]:
    """`agents` helps to find the header of a table that has a column for each agent."""
    with open_source(path) as source, open_grids(source, options) as grids:
        if grids is None:
            yield JsonDocument(source, layout, options)
            return
        found = [h for grid in grids if (h := find_heading(grid, layout, options, agents))]
        heading = choose_heading(found, layout, options, source.findings)
        yield Table(heading, layout, options, agents, source.findings)


@contextmanager
def open_grids(source: Source, options: ReadOptions) -> Iterator[list[Grid] | None]:
    """Each way to read the file as rows, or None if it is JSON."""
    findings = source.findings
    findings.form = "gzipped " * source.gzipped
    if is_workbook(source):
        with tempfile.TemporaryFile() as file:
            shutil.copyfileobj(source.bytes(), file)
            yield Workbook(file, source).grids(options.sheet)
        return
    source.settle_encoding(options.encoding)
    findings.form += f"{source.encoding} "
    if _MARKUP.match(source.text().read(200)):
        raise findings.fatal(None, "it is a web page or XML: open it, and save it as .xlsx or CSV")
    yield None if looks_like_json(source) else delimited_grids(source)

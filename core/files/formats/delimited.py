"""CSV and TSV."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from classfair.files.formats.source import MAX_LINE, Source
from classfair.files.guessing.heading import Grid, Row

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}


def delimited_grids(source: Source) -> list[Grid]:
    """A grid for each delimiter that the file might use. Its header will tell which it does."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    stated = re.match(r'"?sep=([^"\n ])"?[,;\t]*$', next(source.lines(), "").rstrip("\n "), re.I)
    return [
        Grid(
            form=f"text separated by {_DELIMITERS.get(delimiter, delimiter)}",
            rows=partial(_checked_rows, source, delimiter, bool(stated)),
            sample=partial(_sample, source, delimiter, bool(stated)),
            delimiter=delimiter,
            size_bytes=source.size,
        )
        for delimiter in ([stated[1]] if stated else _DELIMITERS)
    ]


class _Unparsable(Exception):
    pass


def _rows(source: Source, delimiter: str, skip_first: bool, strict: bool) -> Iterator[Row]:
    lines = source.lines()
    if skip_first:
        next(lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = first = 1 + skip_first
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        raise _Unparsable(line, f"a double quote is misplaced or never closed ({error})") from None


def _checked_rows(source: Source, delimiter: str, skip_first: bool) -> Iterator[Row]:
    try:
        yield from _rows(source, delimiter, skip_first, strict=True)
    except _Unparsable as error:
        raise source.findings.fatal(*error.args) from None


def _sample(source: Source, delimiter: str, skip_first: bool) -> Iterator[Row]:
    with suppress(_Unparsable):
        yield from _rows(source, delimiter, skip_first, strict=False)

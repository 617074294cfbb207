"""Excel workbooks."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from functools import cached_property, partial
from itertools import islice
from typing import IO, Any

import openpyxl

from classfair.errors import InputError, suggest
from classfair.files.cells import SheetNumber, Unreadable, blank
from classfair.files.source import MAX_EXPANSION, Source, expands_too_far
from classfair.files.table import Grid, Row
from classfair.schemas.base import quote

_MAX_ROWS = 2**20  # Excel's own limit.
_EXACT_DIGITS = 15
_RETYPE = "format the column as text and enter it again"


class Workbook:
    def __init__(self, file: IO[bytes], source: Source) -> None:
        self._findings = source.findings
        self._file = file
        with self._guarded():
            parts = zipfile.ZipFile(self._file).infolist()
        if expands_too_far(source.file.seek(0, 2), sum(part.file_size for part in parts)):
            raise self._findings.fatal(None, f"it expands more than {MAX_EXPANSION} times")
        self._formulas = self._load(data_only=False)

    def grids(self, wanted: str | None) -> list[Grid]:
        sheets = self._formulas.worksheets
        names = [sheet.title for sheet in sheets if wanted or sheet.sheet_state == "visible"]
        if wanted and wanted not in names:
            raise self._findings.fatal(None, f"no sheet {quote(wanted)}{suggest(wanted, names)}")
        return [
            Grid(f"sheet {quote(name)} of a workbook", rows, rows, sheet=name)
            for name in ([wanted] if wanted else names)
            for rows in [partial(self._rows, name)]
        ]

    @cached_property
    def _results(self) -> Any:
        """openpyxl gives a cell's formula or its stored result, so seeing both takes two loads."""
        return self._load(data_only=True)

    def _load(self, data_only: bool) -> Any:
        with self._guarded(), warnings.catch_warnings(action="ignore"):
            return openpyxl.load_workbook(self._file, read_only=True, data_only=data_only)

    def _rows(self, name: str) -> Iterator[Row]:
        results: Iterator[Any] | None = None
        with self._guarded():
            for line, cells in enumerate(_cells(self._formulas[name]), 1):
                if line > _MAX_ROWS:
                    raise ValueError("more rows than a sheet can have")
                if results is None and any(cell.data_type == "f" for cell in cells):
                    results = islice(_cells(self._results[name]), line - 1, None)
                stored = next(results) if results else cells
                values = [_value(*pair) for pair in zip(cells, stored, strict=True)]
                if not all(map(blank, values)):
                    yield line, values

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # A damaged workbook can make openpyxl raise nearly anything.
            reason = quote(str(error) or type(error).__name__)
            raise self._findings.fatal(
                None, f"it is not a readable .xlsx file ({reason})"
            ) from None


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # The size that a sheet states is often wrong.
    yield from sheet.iter_rows()


def _shows_a_time(cell: Any) -> bool:
    return "h" in re.sub(r'"[^"]*"|\[[^]]*]|\\.', "", cell.number_format or "").lower()


def _value(cell: Any, stored: Any) -> object:
    value = stored.value
    if value is None:
        if cell.data_type == "f" and stored.data_type == "n":
            return Unreadable(
                str(cell.value), "is a formula with no result: open and save the file"
            )
        return ""
    if stored.data_type == "e":
        return Unreadable(value, "is a spreadsheet error")
    if isinstance(value, datetime) and value.time() == time.min and not _shows_a_time(stored):
        value = value.date()
    if isinstance(value, date | time | timedelta):
        return Unreadable(str(value), f"was turned into a date or time: {_RETYPE}", is_date=True)
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        if not abs(value) < 10**_EXACT_DIGITS:
            return Unreadable(str(value), f"has more digits than a sheet keeps: {_RETYPE}")
        number = SheetNumber(value)
        if re.fullmatch("0{2,30}", stored.number_format or ""):
            number.digits = len(stored.number_format)
        return number
    return value

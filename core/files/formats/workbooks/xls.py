"""The workbooks of Excel 97 to 2003."""

import io
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import xlrd

from classfair.files.formats.workbooks.budget import CELL, ROW, SHEET, Budget
from classfair.files.formats.workbooks.sheet import Merge, Sheet, SheetRow, error_cell, excel_number

_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")


def sheets(data: bytes, budget: Budget) -> list[Sheet]:
    if _ENCRYPTED in data:
        raise ValueError("it is protected: save a copy with no password")
    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        ragged_rows=True,
        on_demand=True,
        logfile=io.StringIO(),
    )
    found: list[Sheet] = []
    for sheet in map(book.sheet_by_index, range(book.nsheets)):
        cells = sum(map(sheet.row_len, range(sheet.nrows)))
        budget.spend(SHEET + ROW // 4 * sheet.nrows + CELL * cells)
        found.append(_Sheet(book, sheet))
    return found


class _Sheet:
    def __init__(self, book: Any, sheet: Any) -> None:
        self.name: str = sheet.name
        self.hidden = bool(sheet.visibility)
        self._book, self._sheet = book, sheet

    def rows(self) -> Iterator[SheetRow]:
        merges = defaultdict[int, dict[int, Merge]](dict)
        for top, bottom, left, right in self._sheet.merged_cells:
            merges[top][left] = Merge(bottom - top, right - left)
        for row, cells in enumerate(self._sheet.get_rows()):
            values, about = dict(enumerate(map(self._value, cells))), self._sheet.rowinfo_map
            hidden = row in about and bool(about[row].hidden)
            yield SheetRow(row + 1, values, merges.get(row, {}), hidden)

    def filled_rows(self) -> int:
        return sum(any(self._sheet.row_values(row)) for row in range(self._sheet.nrows))

    def _value(self, cell: Any) -> object:
        match cell.ctype:
            case xlrd.XL_CELL_NUMBER | xlrd.XL_CELL_DATE:
                return excel_number(cell.value, self._code(cell), bool(self._book.datemode))
            case xlrd.XL_CELL_BOOLEAN:
                return "TRUE" if cell.value else "FALSE"
            case xlrd.XL_CELL_ERROR:
                return error_cell(xlrd.error_text_from_code.get(cell.value, "#VALUE!"))
        return cell.value

    def _code(self, cell: Any) -> str:
        styles = self._book.xf_list[cell.xf_index : cell.xf_index + 1]
        form = self._book.format_map.get(styles[0].format_key) if styles else None
        unnamed = "yyyy-mm-dd" if cell.ctype == xlrd.XL_CELL_DATE else "General"
        return (form and form.format_str) or unnamed

"""OpenDocument spreadsheets, as LibreOffice and Google Sheets save them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from classfair.files.cells import blank
from classfair.files.source import FREE_EXPANSION_BYTES
from classfair.files.workbooks import markup
from classfair.files.workbooks.sheet import (
    MAX_COLUMNS,
    Merge,
    Sheet,
    SheetRow,
    date_cell,
    error_cell,
    number_cell,
    uncalculated_cell,
)

CONTENT = "content.xml"

_OFFICE, _TABLE = (f"urn:oasis:names:tc:opendocument:xmlns:{n}:1.0}}" for n in ("office", "table"))
_CALC = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_TABLE_START = re.compile(rb":table\s[^>]*:name=[^>]*>")
_ROW_END = b"table-row>"
_FILLED_ROW_END = re.compile(rb"p></table:table-cell>(?:<[^>]*/>)*</table:table-row>")
_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")
_UNIT_SHOWN = re.compile(r"[\d\s.,]+([^\W\d_]+)\.?")
_MOST_SPACES = 1000


def sheets(archive: ZipFile) -> list[Sheet]:
    """All are in one part, so a search of its bytes finds where each begins."""
    found: list[_Sheet] = []
    passed = 0
    with archive.open(CONTENT) as stream:
        for block in markup.blocks(stream, _ROW_END):
            counted = 0
            for match in _TABLE_START.finditer(block) if b":name=" in block else ():
                start = block.rfind(b"<", 0, match.start())
                if found:
                    found[-1].take_in(block[counted:start])
                found.append(_Sheet(archive, passed + start, block[start : match.end()]))
                counted = start
            if found:
                found[-1].take_in(block[counted:])
            passed += len(block)
    if not found:
        raise ValueError("it has no sheet")
    for sheet in found:
        sheet.read_name(preamble=found[0].start)
    return list(found)


@dataclass
class _Sheet:
    archive: ZipFile
    start: int
    tag: bytes
    size: int = 0
    filled: int = 0
    preamble: int = 0
    """The length of what stands before the first sheet, where namespaces and styles are."""
    name: str = ""
    hidden: bool = False

    def take_in(self, data: bytes) -> None:
        self.size += len(data)
        plain = data.count(b"</text:p></table:table-cell></table:table-row>")  # Quicker.
        are_all = plain == data.count(b"</table:table-row>")
        self.filled += plain if are_all else len(_FILLED_ROW_END.findall(data))

    def read_name(self, preamble: int) -> None:
        self.preamble = preamble
        emptied = self.tag.removesuffix(b">").removesuffix(b"/") + b"/>"
        *styles, table = markup.elements(
            [*self._bytes(0, preamble), emptied], "style", "table", whole=False
        )
        self.name = table.get(f"{_TABLE}name", "")
        self.hidden = any(
            each.get(f"{_TABLE}display") == "false"
            for style in styles
            if markup.attribute(style, "name") == table.get(f"{_TABLE}style-name")
            for each in style
        )

    def filled_rows(self) -> int:
        return self.filled

    def rows(self) -> Iterator[SheetRow]:
        parts = (0, self.preamble), (self.start, self.size)
        data = (chunk for part in parts for chunk in self._bytes(*part))
        line = 1
        for row in markup.elements(data, "table-row", whole=False):
            times, (values, merges) = _count(row, "rows-repeated"), _cells(row)
            if times * (max(values, default=-1) + 1) > FREE_EXPANSION_BYTES:
                raise ValueError(f"it expands more than it may, at row {line}")
            for each in range(line, line + times) if values else ():
                yield SheetRow(each, values, merges)
            line += times

    def _bytes(self, start: int, size: int) -> Iterator[bytes]:
        with self.archive.open(CONTENT) as stream:
            stream.seek(start)
            for chunk in markup.chunks(stream):
                yield chunk[:size]
                if (size := size - len(chunk)) <= 0:
                    return


def _cells(row: Element) -> tuple[dict[int, object], dict[int, Merge]]:
    values: dict[int, object] = {}
    merges: dict[int, Merge] = {}
    column = 0
    for cell in row:
        times = _count(cell, "columns-repeated")
        if cell.tag == "table-cell" and not blank(value := _value(cell)):
            if column + times > MAX_COLUMNS:
                raise ValueError("more columns than a sheet can have")
            values |= dict.fromkeys(range(column, column + times), value)
            merge = Merge(_count(cell, "rows-spanned"), _count(cell, "columns-spanned"))
            if merge != (1, 1):
                merges[column] = merge
        column += times
    return values, merges


def _count(element: Element, name: str) -> int:
    return max(1, int(element.get(f"{_TABLE}number-{name}", 1)))


def _value(cell: Element) -> object:
    shown = "\n".join(map(_text, cell.findall("p")))
    kind, formula = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_TABLE}formula")
    if cell.get(f"{_CALC}value-type") == "error" or (formula and shown.startswith(("#", "Err:"))):
        return error_cell(shown)
    if formula and cell.find("p") is None and cell.get(f"{_OFFICE}value", "0") == "0":
        return "" if kind == "string" else uncalculated_cell(formula.removeprefix("of:"))
    match kind:
        case "float" if shown in ("TRUE", "FALSE"):
            return shown
        case "float" | "percentage" | "currency":
            unit = _UNIT_SHOWN.fullmatch(shown) if kind == "float" else None
            digits = len(shown) if re.fullmatch(r"0\d+", shown) else 0
            return number_cell(float(cell.attrib[f"{_OFFICE}value"]), digits, unit and unit[1])
        case "date":
            moment = datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
            return date_cell(moment.replace(tzinfo=None), ":" in shown)
        case "time" if parts := _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value", "")):
            hours, minutes, seconds = map(float, parts.groups())
            length = timedelta(hours=hours, minutes=minutes, seconds=seconds)
            return date_cell(length if length.days else (datetime.min + length).time(), True)
        case "boolean":
            return cell.get(f"{_OFFICE}boolean-value", "").upper()
    return cell.get(f"{_OFFICE}string-value") or shown


def _text(element: Element) -> str:
    match element.tag:
        case "s":
            return " " * min(int(markup.attribute(element, "c") or 1), _MOST_SPACES)
        case "tab":
            return "\t"
        case "line-break":
            return "\n"
        case "annotation":
            return ""
    return (element.text or "") + "".join(_text(each) + (each.tail or "") for each in element)

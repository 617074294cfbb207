"""OpenDocument spreadsheets, as LibreOffice and Google Sheets save them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import chain
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from classfair.files.formats.workbooks import markup
from classfair.files.formats.workbooks.budget import ELEMENT, SHEET, SKIPPED_BYTES, Budget
from classfair.files.formats.workbooks.number_formats import unit_beside
from classfair.files.formats.workbooks.sheet import (
    MAX_COLUMNS,
    Merge,
    Sheet,
    SheetRow,
    date_cell,
    error_cell,
    number_cell,
    uncalculated_cell,
)
from classfair.files.tables.cells import blank

CONTENT = "content.xml"

_DECLARATION = re.compile(rb"<\?xml[^<>]{0,200}>|")
_TABLE_START = re.compile(rb":table\s[^<>]*>?")
_ROW_END = b"table-row>"
_FILLED_ROW_END = re.compile(rb"p></table:table-cell>(?:<[^>]*/>)*+</table:table-row>")
_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")
_AROUND_NUMBER = re.compile(r"(\D*)\d(?:[\d\s.,'\u2019/]*\d)?(?:[eE][+-]\d+)?[.,]?(\D*)")
_ERROR = re.compile(r"#[^\W\d][\w/]*[!?]|#[¡¿].+|#N/?[AVDB]|#+|Err:\d+")
_LONGEST_PREFIX = 100


def sheets(archive: ZipFile, budget: Budget) -> list[Sheet]:
    """All are in one part, so a search of its bytes finds where each begins."""
    content = _Content(archive, budget)
    found: list[_Sheet] = []
    passed = 0
    with archive.open(CONTENT) as stream:
        for block in markup.blocks(stream, _ROW_END, budget):
            counted = 0
            for start, tag in _table_tags(block, budget):
                if found:
                    found[-1].take_in(block[counted:start])
                found.append(_Sheet(content, passed + start, tag))
                counted = start
            if found:
                found[-1].take_in(block[counted:])
            passed += len(block)
    if not found:
        raise ValueError("it has no sheet")
    hiding = {
        markup.attributes(style).get("name")
        for style in markup.elements(content.read(0, found[0].start), budget, "style", whole=False)
        if any(markup.attributes(each).get("display") == "false" for each in style)
    }
    for sheet in found:
        emptied = sheet.tag.removesuffix(b">").removesuffix(b"/") + b"/>"
        (table,) = map(markup.attributes, content.elements([emptied], "table"))
        sheet.name, sheet.hidden = table.get("name", ""), table.get("style-name", "") in hiding
    return list(found)


def _table_tags(block: bytes, budget: Budget) -> Iterator[tuple[int, bytes]]:
    for match in _TABLE_START.finditer(block) if b":name=" in block else ():
        budget.spend(ELEMENT)
        start = block.rfind(b"<", max(0, match.start() - _LONGEST_PREFIX), match.start())
        if start >= 0 and b":name=" in match[0] and match[0].endswith(b">"):
            budget.spend(SHEET)
            yield start, block[start : match.end()]


class _Content:
    """The sheets share one stream, since going back in it means unpacking it from its start."""

    def __init__(self, archive: ZipFile, budget: Budget) -> None:
        self.budget = budget
        self._stream = archive.open(CONTENT)
        self._declaration = _DECLARATION.findall(self._stream.read(256))[0]

    def elements(self, data: Iterable[bytes], name: str) -> Iterator[Element]:
        return markup.elements(chain([self._declaration], data), self.budget, name)

    def read(self, start: int, size: int) -> Iterator[bytes]:
        for at in range(start, start + size, markup.CHUNK_BYTES):
            ahead = at - self._stream.tell()
            self.budget.spend((at if ahead < 0 else ahead) // SKIPPED_BYTES)
            self._stream.seek(at)
            yield self._stream.read(min(markup.CHUNK_BYTES, start + size - at))


@dataclass
class _Sheet:
    content: _Content
    start: int
    tag: bytes
    size: int = 0
    filled: int = 0
    name: str = ""
    hidden: bool = False

    def take_in(self, data: bytes) -> None:
        self.size += len(data)
        self.filled += len(_FILLED_ROW_END.findall(data))

    def filled_rows(self) -> int:
        return self.filled

    def rows(self) -> Iterator[SheetRow]:
        line = 1
        for row in self.content.elements(self.content.read(self.start, self.size), "table-row"):
            said = markup.attributes(row)
            times = _count(said, "number-rows-repeated")
            values, merges = _cells(row, self.content.budget)
            for each in range(line, line + times) if values else ():
                yield SheetRow(each, values, merges, said.get("visibility", "visible") != "visible")
            line += times


def _cells(row: Element, budget: Budget) -> tuple[dict[int, object], dict[int, Merge]]:
    values: dict[int, object] = {}
    merges: dict[int, Merge] = {}
    column = 0
    for cell in row:
        said = markup.attributes(cell)
        times = _count(said, "number-columns-repeated")
        if cell.tag == "table-cell" and not blank(value := _value(cell, said, budget)):
            if column + times > MAX_COLUMNS:
                raise ValueError("more columns than a sheet can have")
            values |= dict.fromkeys(range(column, column + times), value)
            spans = _count(said, "number-rows-spanned"), _count(said, "number-columns-spanned")
            if spans != (1, 1):
                merges[column] = Merge(*spans)
        column += times
    return values, merges


def _count(said: dict[str, str], name: str) -> int:
    return max(1, int(said[name])) if name in said else 1


def _value(cell: Element, said: dict[str, str], budget: Budget) -> object:
    shown = "\n".join("".join(_gathered(each, [], budget)) for each in cell.findall("p"))
    kind, formula = said.get("value-type"), said.get("formula")
    # LibreOffice marks an error in a second attribute of the same name.
    is_error = any(v == "error" and key.endswith(":value-type") for key, v in cell.items())
    if is_error or (formula and _ERROR.fullmatch(shown)):
        return error_cell(shown)
    if formula and cell.find("p") is None and said.get("value", "0") == "0":
        return "" if kind == "string" else uncalculated_cell(formula.removeprefix("of:"))
    match kind:
        case "float" if shown in ("TRUE", "FALSE"):
            return shown
        case "float" | "percentage" | "currency":
            around = _AROUND_NUMBER.fullmatch(shown[:300]) if kind == "float" else None
            digits = len(shown) if re.fullmatch(r"0\d+", shown) else 0
            is_id = (
                kind == "float"
                and len(shown) < 300
                and not re.search(r"\d[\s.,'\u2019E][\d+]", shown)
            )
            value = float(said["value"])
            label = shown.strip() if is_id and f"{value:.0f}" in re.sub(r"\D", "", shown) else None
            return number_cell(
                value, digits, unit_beside(*around.groups()) if around else None, label
            )
        case "date":
            moment = datetime.fromisoformat(said["date-value"])
            return date_cell(moment.replace(tzinfo=None), ":" in shown)
        case "time" if parts := _DURATION.fullmatch(said.get("time-value", "")):
            hours, minutes, seconds = map(float, parts.groups())
            length = timedelta(hours=hours, minutes=minutes, seconds=seconds)
            return date_cell(length if length.days else (datetime.min + length).time(), True)
        case "boolean":
            return said.get("boolean-value", "").upper()
    return said.get("string-value") or shown


def _gathered(element: Element, pieces: list[str], budget: Budget) -> list[str]:
    """`pieces`, with the element's text added to them."""
    match element.tag:
        case "s":
            budget.spend(spaces := max(0, int(markup.attributes(element).get("c") or 1)))
            pieces.append(" " * spaces)
        case "tab":
            pieces.append("\t")
        case "line-break":
            pieces.append("\n")
        case tag if tag != "annotation":
            pieces.append(element.text or "")
            for each in element:
                _gathered(each, pieces, budget).append(each.tail or "")
    return pieces

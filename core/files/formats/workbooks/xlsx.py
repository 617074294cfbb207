"""Office Open XML, in its usual dialect and its strict one."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, time
from functools import cached_property, lru_cache
from typing import NamedTuple
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from classfair.files.formats.workbooks import markup
from classfair.files.formats.workbooks.budget import ELEMENT, Budget
from classfair.files.formats.workbooks.sheet import (
    Merge,
    Sheet,
    SheetRow,
    date_cell,
    error_cell,
    excel_number,
    uncalculated_cell,
)

_TRUE = ("1", "true")
_ESCAPE = re.compile(r"_x((?![dD][89a-fA-F])[0-9a-fA-F]{4})_")
_MERGE = re.compile(rb"mergeCell(?<=[<:]mergeCell)\s[^<>]*")
_RANGE = re.compile(rb"ref=.([A-Z]{1,3})(\d+):([A-Z]{1,3})(\d+)")
_FILLED_ROW_END = re.compile(rb"</c>(?<!<v></v></c>)(?<!/></c>)(?:<c [^>]*/>)*+</row>")


def sheets(archive: ZipFile, budget: Budget) -> list[Sheet]:
    return list(_Book(archive, budget).sheets)


class _Book:
    def __init__(self, archive: ZipFile, budget: Budget) -> None:
        self.archive, self.budget = archive, budget
        self._names = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        main = self._related("").get("officeDocument", {"": self._part("xl/workbook.xml")})
        path = next(iter(main.values()))
        if path.endswith(".bin"):
            raise ValueError("it is an .xlsb: save it as .xlsx")
        if path not in archive.NameToInfo:
            raise ValueError("it is a zip file of something else: unpack it")
        self._parts = self._related(path)
        self.from_1904 = self.awaits_calculation = False
        self.sheets: list[_Sheet] = []
        for each in self.elements(path, "sheet", "workbookPr", "calcPr"):
            self.from_1904 |= each.get("date1904") in _TRUE
            self.awaits_calculation |= each.get("fullCalcOnLoad") in _TRUE
            if part := self._parts.get("worksheet", {}).get(markup.attributes(each).get("id", "")):
                hidden = each.get("state", "visible") != "visible"
                self.sheets.append(_Sheet(self, part, _unescaped(each.get("name", "")), hidden))
        self._strings: list[str] = []
        self._unread = (
            _text(each)
            for part in self._parts.get("sharedStrings", {}).values()
            for each in self.elements(part, "si")
        )

    def elements(self, part: str, *names: str) -> Iterator[Element]:
        with self.archive.open(part) as stream:
            yield from markup.elements(markup.chunks(stream), self.budget, *names)

    def string(self, index: int) -> str:
        """They are read only as far as needed, so that a header is found at once."""
        while index >= len(self._strings) or index < 0:
            if (text := next(self._unread, None)) is None:
                raise ValueError("a cell names a text that is missing")
            self._strings.append(text)
        return self._strings[index]

    def number_format(self, style: str | None) -> str:
        """Excel shows a cell whose style does not exist as it does a plain one."""
        return self._formats.get(style or "0", "General")

    @cached_property
    def _formats(self) -> dict[str, str]:
        codes: dict[str, str] = {}
        ids: list[str] = []
        for part in self._parts.get("styles", {}).values():
            for each in self.elements(part, "numFmts", "cellXfs"):
                if each.tag == "cellXfs":
                    ids = [style.get("numFmtId", "0") for style in each]
                else:
                    codes = {f.get("numFmtId", ""): f.get("formatCode", "") for f in each}
        return {str(n): codes.get(id_) or _built_in(id_) for n, id_ in enumerate(ids)}

    def _part(self, path: str) -> str:
        return self._names.get(path.lower(), path)

    def _related(self, path: str) -> dict[str, dict[str, str]]:
        """The parts that this one names, by their kind and then their id."""
        folder, name = posixpath.split(path.replace("\\", "/"))
        listing = self._part(posixpath.join(folder, "_rels", f"{name}.rels"))
        found = defaultdict[str, dict[str, str]](dict)
        if listing in self.archive.NameToInfo:
            for each in self.elements(listing, "Relationship"):
                target = each.get("Target", "").replace("\\", "/")
                target = posixpath.normpath(posixpath.join(folder, target))
                kind = each.get("Type", "").rpartition("/")[2]
                found[kind][each.get("Id", "")] = self._part(target.lstrip("/"))
        return found


class _Survey(NamedTuple):
    filled_rows: int
    merges: dict[int, dict[int, Merge]]
    """By line, and then column."""


class _Sheet:
    def __init__(self, book: _Book, part: str, name: str, hidden: bool) -> None:
        self.name, self.hidden = name, hidden
        self._book, self._part = book, part

    def rows(self) -> Iterator[SheetRow]:
        merges = self._survey.merges
        for line, hidden, cells in self._cells():
            values = {column: self._value(cell, column) for column, cell in cells if len(cell)}
            yield SheetRow(line, values, merges.get(line, {}), hidden)

    def filled_rows(self) -> int:
        return self._survey.filled_rows

    @cached_property
    def _survey(self) -> _Survey:
        """Merged cells are listed after the last row, and parsing that far would take too long."""
        filled, merges = 0, defaultdict[int, dict[int, Merge]](dict)
        with self._book.archive.open(self._part) as stream:
            for block in markup.blocks(stream, b"row>", self._book.budget):
                tags = _MERGE.findall(block)
                self._book.budget.spend(ELEMENT * len(tags))
                for left, top, right, bottom in _RANGE.findall(b">".join(tags)):
                    first, last = _column(left.decode()), _column(right.decode())
                    merges[int(top)][first] = Merge(int(bottom) - int(top) + 1, last - first + 1)
                filled += len(_FILLED_ROW_END.findall(block))
        return _Survey(filled, merges)

    def _cells(self) -> Iterator[tuple[int, bool, list[tuple[int, Element]]]]:
        line = 0
        for row in self._book.elements(self._part, "row"):
            line, column, cells = int(float(row.get("r", line + 1))), -1, []
            for cell in row.findall("c"):
                letters = cell.get("r", "").rstrip("0123456789")
                column = _column(letters) if letters else column + 1
                cells.append((column, cell))
            yield line, row.get("hidden") in _TRUE or row.get("ht") == "0", cells

    def _value(self, cell: Element, column: int) -> object:
        kind, text = cell.get("t", "n"), cell.findtext("v")
        if kind == "inlineStr" and (inline := cell.find("is")) is not None:
            return _text(inline)
        formula = cell.findtext("f")
        # Only text can have an empty result.
        is_empty_text = text == "" and kind != "n"
        if formula is not None and not is_empty_text and not self._is_result(text, kind, column):
            return uncalculated_cell(f"={formula}")
        if not text:
            return ""
        match kind:
            case "n":
                code = self._book.number_format(cell.get("s"))
                return excel_number(float(text), code, self._book.from_1904)
            case "s":
                return self._book.string(int(text))
            case "b":
                return "TRUE" if text in _TRUE else "FALSE"
            case "e":
                return error_cell(text)
            case "d":
                moment = (time if text[2:3] == ":" else datetime).fromisoformat(text.rstrip("Z"))
                return date_cell(moment, "h" in self._book.number_format(cell.get("s")))
        return _unescaped(text)

    def _is_result(self, text: str | None, kind: str, column: int) -> bool:
        """A program that cannot calculate stores 0, and asks for a calculation on opening."""
        if text == "0" and kind == "n" and self._book.awaits_calculation:
            return column in self._calculated_columns
        return bool(text)

    @cached_property
    def _calculated_columns(self) -> set[int]:
        return {
            column
            for _, _, cells in self._cells()
            for column, cell in cells
            if cell.find("f") is not None and (cell.findtext("v") or "0") != "0"
        }


@lru_cache(maxsize=1024)
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters := letters.replace("$", "").upper()):
        raise ValueError("a cell has no proper address")
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(letters[::-1])) - 1


def _built_in(number: str) -> str:
    if number == "0":
        return "General"
    from openpyxl.styles.numbers import BUILTIN_FORMATS  # Slow to import.

    is_asian_date = 27 <= int(number) <= 36 or 50 <= int(number) <= 58
    return "yyyy-mm-dd" if is_asian_date else BUILTIN_FORMATS.get(int(number), "General")


def _text(string: Element) -> str:
    """Its runs of text, without the guide to their pronunciation."""
    runs = (each if each.tag == "t" else each.find("t") for each in string if each.tag != "rPh")
    return _unescaped("".join(run.text or "" for run in runs if run is not None))


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text) if "_x" in text else text

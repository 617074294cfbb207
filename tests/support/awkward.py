"""Workbooks of a few kilobytes that stand for a great deal of work or text."""

import io
import zipfile

import xlwt

from tests.support.workbooks import ods_of, with_part, xlsx

HEAD = ["agent", "class", "item", "tags"]
MB = 10**6


def cell(text, more=""):
    return f"<table:table-cell {more}><text:p>{text}</text:p></table:table-cell>"


def row(*cells, times=1):
    return (
        f'<table:table-row table:number-rows-repeated="{times}">{"".join(cells)}</table:table-row>'
    )


def _ods(rows, before=""):
    return ods_of(row(*map(cell, HEAD)) + rows, before, level=9)


def _xlsx(*edits, first="a"):
    """Each edit is a part's name, some of its text, and what is put in before that."""
    data = xlsx([HEAD, [first, "A", 7, "bread"]], formats={(1, 2): "0.0000"})
    for part, old, new in edits:
        a, b = old.encode(), (new + old).encode()
        data = with_part(data, part, lambda text, a=a, b=b: text.replace(a, b, 1), level=9)
    return data


def _in_sheet(text, *edits):
    return _xlsx(("sheet1", "</sheetData>", text), *edits)


def _one_part_for_all(text):
    sheets = "".join(f'<sheet name="s{n}" r:id="rId1"/>' for n in range(500))
    return _xlsx(("sheet1", "<sheetData>", text), ("xl/workbook.xml", "</sheets>", sheets))


def _long_text(text):
    return _xlsx(("sharedStrings", "FIRST", text), first="FIRST")


def _long_namespace():
    names = " ".join(f'n:a{n}=""' for n in range(3000))
    return _in_sheet(f'<x xmlns:n="{"n" * MB}" {names}/>')


def _tall_xls():
    book = xlwt.Workbook()
    for number in range(100):
        book.add_sheet(str(number)).write(65535, 0, 1)
    book.save(out := io.BytesIO())
    return out.getvalue()


def _bzip2():
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_BZIP2) as book:
        book.writestr("content.xml", b" " * MB)
    return out.getvalue()


_WIDE = 'table:number-columns-repeated="16000"'
_MERGED = 'table:number-columns-spanned="16000" table:number-rows-spanned="99999"'
_ROW = '<row r="3"><c t="s"><v>4</v></c></row>'

WORKBOOKS = {
    "a comment that repeats mergeCell": lambda: _in_sheet(f"<!--{'mergeCell ' * 100_000}-->"),
    "a comment that repeats a table's tag": lambda: _ods(f"<!--{':table :name=' * 100_000}-->"),
    "a long cell, repeated": lambda: _ods(row(cell("a" * MB, _WIDE))),
    "a long cell, merged": lambda: _ods(row(cell("a" * MB, _MERGED))),
    "runs of spaces": lambda: _ods(row(cell("a" + '<text:s text:c="1000"/>' * 150_000))),
    "one run of spaces": lambda: _ods(row(cell('a<text:s text:c="9999999999"/>'))),
    "a row, repeated": lambda: _ods(row(cell("a"), cell("A"), cell("o"), cell("bread"), times=MB)),
    "a wide row, repeated": lambda: _ods(row(cell("a", _WIDE), times=MB)),
    "a wide header": lambda: ods_of(row(cell("a", _WIDE), *map(cell, HEAD)) * 2, level=9),
    "a wide header over figures": lambda: ods_of(
        row(*map(cell, HEAD), cell("note", _WIDE)) + row(*map(cell, "aAo"), cell("1", _WIDE)),
        level=9,
    ),
    "sheets after a long preamble": lambda: _ods(
        "", "<x>filler</x>" * 100_000 + '<table:table table:name="s"/>' * 1000
    ),
    "very many sheets": lambda: _ods("", '<table:table table:name="s"/>' * 100_000),
    "sheets that name one part": lambda: _one_part_for_all("<x/>" * 900_000),
    "sheets that name one long text": lambda: _one_part_for_all(" " * 3 * MB),
    "very many elements": lambda: _in_sheet("<row/>" * 600_000),
    "deep elements": lambda: _ods(row(cell("<a>" * 400_000 + "</a>" * 400_000))),
    "a long namespace": _long_namespace,
    "a long shared text, named often": lambda: _in_sheet(
        _ROW * 50_000, ("sharedStrings", "a</t></si><si><t>A", " " * MB)
    ),
    "a long number format": lambda: _xlsx(("styles", "0.0000", "[" * MB)),
    "a cell that is nearly a question": lambda: _long_text("a " + "b" * 200_000),
    "a cell of brackets": lambda: _ods(
        row(cell("a"), cell("A"), cell("o"), cell("a," + "(b)" * 300_000))
    ),
    "tall sheets in an .xls": _tall_xls,
    "a part packed with bzip2": _bzip2,
}

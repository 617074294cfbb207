"""The same rows as each kind of workbook. Merges are (top, left, bottom, right), from 0."""

import io
import zipfile
from datetime import datetime
from xml.sax.saxutils import escape

import xlsxwriter
import xlwt

_SPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "table", "text")
)


def xlsx(rows, merges=(), formats=None):
    book = xlsxwriter.Workbook(out := io.BytesIO(), {"default_date_format": "yyyy-mm-dd hh:mm"})
    sheet = book.add_worksheet("S")
    for merge in merges:
        sheet.merge_range(*merge, "")
    for line, row in enumerate(rows):
        for place, cell in enumerate(row):
            code = (formats or {}).get((line, place))
            style = code and book.add_format({"num_format": code})
            if isinstance(cell, tuple):  # A formula with its result.
                sheet.write_formula(line, place, cell[0], style, cell[1])
            else:
                sheet.write(line, place, cell, style)
    book.close()
    return out.getvalue()


def xls(rows, merges=(), formats=None):
    book = xlwt.Workbook()
    sheet = book.add_sheet("S", cell_overwrite_ok=True)
    for top, left, bottom, right in merges:
        sheet.merge(top, bottom, left, right)
    for line, row in enumerate(rows):
        for place, cell in enumerate(row):
            usual = "yyyy-mm-dd hh:mm" if isinstance(cell, datetime) else "General"
            code = (formats or {}).get((line, place), usual)
            sheet.write(line, place, cell, xlwt.easyxf(num_format_str=code))
    book.save(out := io.BytesIO())
    return out.getvalue()


def ods(rows, merges=()):
    spans = {
        (top, left): f' table:number-rows-spanned="{bottom - top + 1}"'
        f' table:number-columns-spanned="{right - left + 1}"'
        for top, left, bottom, right in merges
    }
    return ods_of(
        "".join(
            "<table:table-row>"
            + "".join(_ods_cell(c, spans.get((line, n), "")) for n, c in enumerate(row))
            + "</table:table-row>"
            for line, row in enumerate(rows)
        )
    )


def ods_of(rows, before="", level=1):
    with zipfile.ZipFile(
        out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=level
    ) as book:
        book.writestr(
            "content.xml",
            f"<office:document-content {_SPACES}><office:body><office:spreadsheet>{before}"
            f'<table:table table:name="S">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return out.getvalue()


def _ods_cell(cell, span):
    if cell == "":
        return "<table:table-cell/>"
    kind = '"string"'
    if isinstance(cell, datetime):
        kind = f'"date" office:date-value="{cell.isoformat()}"'
    elif not isinstance(cell, str):
        kind = f'"float" office:value="{cell}"'
    shown = f"<text:p>{escape(str(cell))}</text:p>"
    return f"<table:table-cell office:value-type={kind}{span}>{shown}</table:table-cell>"


def with_part(data, name, edit, level=1):
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=level) as new,
    ):
        for each in old.namelist():
            new.writestr(each, edit(old.read(each)) if name in each else old.read(each))
    return out.getvalue()


KINDS = {"xlsx": xlsx, "xls": xls, "ods": ods}

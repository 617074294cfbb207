"""A workbook of any format, as a grid for each sheet."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO
from zipfile import ZipFile

from classfair.errors import InputError, suggest
from classfair.files.cells import Covered, blank
from classfair.files.columns import fold
from classfair.files.heading import Grid, Row
from classfair.files.source import FREE_EXPANSION_BYTES, MAX_EXPANSION, Source, expands_too_far
from classfair.files.workbooks import ods, xlsx
from classfair.files.workbooks.sheet import MAX_COLUMNS, MAX_ROWS, Sheet
from classfair.schemas.base import printable, quote

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def is_workbook(source: Source) -> bool:
    return source.head.startswith((_ZIP, _OLD_OFFICE))


class Workbook:
    def __init__(self, file: IO[bytes], source: Source) -> None:
        self._findings = source.findings
        self._packed = source.file.seek(0, 2)
        with self._guarded():
            self._sheets = self._open(file, source)

    def grids(self, wanted: str | None) -> list[Grid]:
        chosen = [self._named(wanted)] if wanted else [s for s in self._sheets if not s.hidden]
        return [
            Grid(
                f"sheet {quote(sheet.name)} of a workbook",
                rows=partial(self._rows, sheet),
                sample=partial(self._rows, sheet),
                sheet=sheet.name,
                count=sheet.filled_rows,
            )
            for sheet in chosen
        ]

    def _open(self, file: IO[bytes], source: Source) -> list[Sheet]:
        file.seek(0)
        if source.head.startswith(_OLD_OFFICE):
            from classfair.files.workbooks import xls  # Few need xlrd.

            return xls.sheets(file.read())
        archive = ZipFile(file)
        if expands_too_far(self._packed, sum(part.file_size for part in archive.infolist())):
            raise self._too_large()
        return ods.sheets(archive) if ods.CONTENT in archive.NameToInfo else xlsx.sheets(archive)

    def _named(self, wanted: str) -> Sheet:
        alike = [sheet for sheet in self._sheets if fold(sheet.name) == fold(wanted)]
        if len(found := [sheet for sheet in alike if sheet.name == wanted] or alike) == 1:
            return found[0]
        names = [sheet.name for sheet in self._sheets]
        raise self._findings.fatal(
            None,
            f"no sheet {quote(wanted)}{suggest(wanted, names)}: "
            f"its sheets are {', '.join(map(quote, names[:12]))}",
        )

    def _rows(self, sheet: Sheet) -> Iterator[Row]:
        """A cell that is merged over rows stands in each of them that has anything of its own."""
        # A few bytes can stand for any number of cells, so those are held to the limit too.
        allowance = max(FREE_EXPANSION_BYTES, self._packed * MAX_EXPANSION)
        merged: dict[int, tuple[int, object]] = {}
        with self._guarded():
            for line, stored, merges in sheet.rows():
                values = {place: value for place, value in stored.items() if not blank(value)}
                if line > MAX_ROWS or max(values, default=0) >= MAX_COLUMNS:
                    raise ValueError("it has more rows or columns than a sheet can have")
                if not values:
                    continue
                merged = {place: each for place, each in merged.items() if each[0] >= line}
                for place, merge in merges.items():
                    if place in values:
                        last = line + merge.rows - 1
                        beside = range(place + 1, min(place + merge.columns, MAX_COLUMNS))
                        merged |= dict.fromkeys(beside, (last, Covered(str(values[place]))))
                        merged[place] = last, values[place]
                        if merge.rows > 1 and isinstance(values[place], float):
                            self._findings.notice(
                                f"the {values[place]} on line {line} is merged over {merge.rows} "
                                "rows, and counts in full for each",
                                "merged numbers",
                            )
                        allowance -= len(beside)
                        if allowance < 0:
                            raise self._too_large()
                if merged:
                    values |= {place: value for place, (_, value) in merged.items()}
                if (allowance := allowance - max(values) - 1) < 0:
                    raise self._too_large()
                yield line, [values.get(place, "") for place in range(max(values) + 1)]

    def _too_large(self) -> InputError:
        return self._findings.fatal(None, f"it expands more than {MAX_EXPANSION} times")

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # A damaged workbook can make its reader raise nearly anything.
            ours = type(error) is ValueError
            reason = printable(str(error)[:200]) if ours else "it is damaged or cut short"
            raise self._findings.fatal(None, f"cannot read it as a workbook: {reason}") from None

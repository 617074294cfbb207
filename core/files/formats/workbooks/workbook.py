"""A workbook of any format, as a grid for each sheet."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from classfair.errors import InputError, suggest
from classfair.files.formats.source import MAX_EXPANSION, Source, expands_too_far
from classfair.files.formats.workbooks import ods, xlsx
from classfair.files.formats.workbooks.budget import CELL, EMPTY_CELL, ROW, Budget
from classfair.files.formats.workbooks.sheet import MAX_COLUMNS, MAX_ROWS, Sheet
from classfair.files.guessing.heading import Grid, Row
from classfair.files.tables.cells import Covered, SheetNumber, blank
from classfair.files.tables.columns import fold
from classfair.schemas.base import printable, quote

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def is_workbook(source: Source) -> bool:
    return source.head.startswith((_ZIP, _OLD_OFFICE))


class Workbook:
    def __init__(self, file: IO[bytes], source: Source) -> None:
        self._findings = source.findings
        self._packed = source.file.seek(0, 2)
        self._budget = Budget(self._packed)
        with self._guarded():
            self._sheets = self._open(file, source)

    def grids(self, wanted: str | None) -> list[Grid]:
        chosen = [self._named(wanted)] if wanted else [s for s in self._sheets if not s.hidden]
        hidden: list[set[int]] = [set() for _ in chosen]
        return [
            Grid(
                f"sheet {quote(sheet.name)} of a workbook",
                rows=partial(self._rows, sheet, lines),
                sample=partial(self._rows, sheet, lines),
                sheet=sheet.name,
                count=sheet.filled_rows,
                hidden=lines,
            )
            for sheet, lines in zip(chosen, hidden, strict=True)
        ]

    def _open(self, file: IO[bytes], source: Source) -> list[Sheet]:
        file.seek(0)
        if source.head.startswith(_OLD_OFFICE):
            from classfair.files.formats.workbooks import xls  # Few need xlrd.

            return xls.sheets(file.read(), self._budget)
        archive = ZipFile(file)
        parts = archive.infolist()
        if expands_too_far(self._packed, sum(part.file_size for part in parts)):
            raise self._findings.fatal(None, f"it expands more than {MAX_EXPANSION} times")
        if any(part.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for part in parts):
            # Python unpacks the other kinds whole, whatever size they claim to have.
            raise ValueError("it is packed as no spreadsheet is: open it, and save it again")
        reader = ods.sheets if ods.CONTENT in archive.NameToInfo else xlsx.sheets
        return reader(archive, self._budget)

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

    def _rows(self, sheet: Sheet, hidden: set[int]) -> Iterator[Row]:
        """A cell that is merged over rows stands in each of them that has anything of its own."""
        spend = self._budget.spend
        merged: dict[int, tuple[int, object]] = {}
        with self._guarded():
            for line, stored, merges, is_hidden in sheet.rows():
                spend(_cost(stored.values()) + CELL * (1 + len(merges)))
                values = {place: value for place, value in stored.items() if not blank(value)}
                if line > MAX_ROWS or max(values, default=0) >= MAX_COLUMNS:
                    raise ValueError("it has more rows or columns than a sheet can have")
                if not values:
                    continue
                if is_hidden:
                    hidden.add(line)
                merged = {place: each for place, each in merged.items() if each[0] >= line}
                for place, merge in merges.items():
                    if place in values:
                        last = line + merge.rows - 1
                        beside = range(place + 1, min(place + merge.columns, MAX_COLUMNS))
                        spend(EMPTY_CELL * len(beside))
                        merged |= dict.fromkeys(beside, (last, Covered(str(values[place]))))
                        merged[place] = last, values[place]
                        if merge.rows > 1 and isinstance(values[place], float):
                            self._findings.notice(
                                f"the {values[place]} on line {line} is merged over {merge.rows} "
                                "rows, and counts in full for each",
                                "merged numbers",
                            )
                if merged:
                    carried = {place: value for place, (_, value) in merged.items()}
                    spend(_cost(carried.values()))
                    values |= carried
                spend(ROW + EMPTY_CELL * (max(values) + 1 - len(values)))
                yield line, [values.get(place, "") for place in range(max(values) + 1)]

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # A damaged workbook can make its reader raise nearly anything.
            ours = type(error) is ValueError
            reason = printable(str(error)[:200]) if ours else "it is damaged or cut short"
            raise self._findings.fatal(None, f"cannot read it as a workbook: {reason}") from None


def _cost(cells: Iterable[object]) -> int:
    return sum(
        CELL + (cell.digits if isinstance(cell, SheetNumber) else len(str(cell))) for cell in cells
    )

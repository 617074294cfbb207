"""Several cells of a row as one, as `--column time=Date+Pickup` asks."""

import re
from collections.abc import Iterable

from classfair.files.tables.cells import Covered, SheetNumber, Unreadable, blank

_MOMENT = re.compile(r"(\d{4}-\d\d-\d\d) (.+)")
_NO_DAY = ("1899-12-3", "1900-01-01", "1904-01-01")
"""Where a sheet's calendar starts, and so the date of a cell that holds only a time."""


def joined(cells: Iterable[object]) -> object:
    """With a space between them. A cell that cannot be read stands for all."""
    filled = [cell for cell in cells if not (blank(cell) or isinstance(cell, Covered))]
    if len(filled) == 1:
        return filled[0]
    texts = []
    for place, cell in enumerate(filled):
        if isinstance(cell, Unreadable):
            if not cell.is_date:
                return cell
            texts.append(_day_or_time(cell.shown, is_first=not place))
        elif isinstance(cell, SheetNumber) and cell.unit:
            texts.append(f"{cell} {cell.unit}")
        else:
            texts.append(str(cell).strip())
    return " ".join(texts)


def _day_or_time(shown: str, is_first: bool) -> str:
    """A workbook's cell may hold both. The first cell gives the day, and a later one the time."""
    if moment := _MOMENT.fullmatch(shown):
        shown = moment[1] if is_first and not shown.startswith(_NO_DAY) else moment[2]
    return "24:00:00" if shown == "1 day, 0:00:00" else shown

"""What each format's reader gives: sheets, rows, and the values of cells."""

from collections.abc import Iterator, Mapping
from datetime import date, datetime, time, timedelta
from typing import NamedTuple, Protocol

from classfair.files.formats.workbooks.number_formats import number_format, pictured
from classfair.files.tables.cells import SheetNumber, Unreadable

MAX_ROWS, MAX_COLUMNS = 2**20, 2**14  # Excel's own limits.

_EXACT_DIGITS = 15
_LONGEST_FORMAT = 255  # Excel's own limit too.
_RETYPE = "format the column as text and enter it again"


class Merge(NamedTuple):
    """How far a merged cell reaches, itself included."""

    rows: int
    columns: int


class SheetRow(NamedTuple):
    line: int
    values: dict[int, object]
    """By column, from 0."""
    merges: Mapping[int, Merge]
    """Those that begin in this row, by column."""
    hidden: bool = False


class Labelled(SheetNumber):
    """A whole number that its format turns into an id, as "A-"000 does."""

    label: str


class Sheet(Protocol):
    name: str
    hidden: bool

    def rows(self) -> Iterator[SheetRow]: ...

    def filled_rows(self) -> int:
        """How many rows hold a value at least, counted without parsing them."""
        ...


def error_cell(shown: str) -> Unreadable:
    return Unreadable(shown, "is a spreadsheet error")


def uncalculated_cell(formula: str) -> Unreadable:
    return Unreadable(
        formula, "is a formula with no result: open the file, recalculate it and save it"
    )


def date_cell(value: date | time | timedelta, shows_time: bool) -> Unreadable:
    if isinstance(value, datetime) and value.time() == time.min and not shows_time:
        value = value.date()
    return Unreadable(str(value), f"was turned into a date or time: {_RETYPE}", is_date=True)


def number_cell(value: float, digits: int, unit: str | None, label: str | None) -> object:
    if not abs(value) < 10**_EXACT_DIGITS:
        return Unreadable(f"{value:.17g}", f"has more digits than a sheet keeps: {_RETYPE}")
    number = SheetNumber(value)
    if label and number.is_integer() and value >= 0 and label != f"{int(value):0{digits}d}":
        number = Labelled(value)
        number.label = label
    if digits > 1 or unit:
        number.digits, number.unit = digits, unit
    return number


def without_noise(cell: SheetNumber) -> SheetNumber:
    """A file holds 17 digits where the sheet shows 15, so that 1.1*100 is not quite 110."""
    shown = float(f"{cell:.{_EXACT_DIGITS}g}")
    if shown == cell or shown != float(f"{cell:.12g}"):  # Such as a third, which has no end.
        return cell
    number = SheetNumber(shown)
    number.digits, number.unit = cell.digits, cell.unit
    return number


def excel_number(value: float, code: str, from_1904: bool) -> object:
    """A number, as its format's code has Excel show it."""
    form = number_format(code[:_LONGEST_FORMAT])
    if not form.is_date:
        label = pictured(value, form.picture) if form.picture else None
        return number_cell(value, form.digits, form.unit, label)
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

    try:
        moment = from_excel(value, MAC_EPOCH if from_1904 else WINDOWS_EPOCH, form.is_duration)
    except (OverflowError, ValueError):
        return error_cell("#VALUE!")
    return date_cell(moment, form.shows_time)

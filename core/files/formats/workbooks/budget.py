"""One limit on all the work and text that a workbook may cost.

A few bytes can stand for any number of cells, sheets or spaces. So a reader pays for each thing
before it makes it, and again whenever it reads it again. One character costs 1, and the other
prices are in rough proportion to the time that each thing takes.
"""

ELEMENT = 64
CELL = 48
EMPTY_CELL = 8
ROW = 768
SHEET = 8192
SKIPPED_BYTES = 16
"""How many bytes that are unpacked but not looked at cost as much as one character."""

_FOR_ANY_FILE = 24 * 2**20
_FOR_EACH_BYTE = 2000


class Budget:
    def __init__(self, file_bytes: int) -> None:
        self._left = max(_FOR_ANY_FILE, file_bytes * _FOR_EACH_BYTE)

    def spend(self, cost: int) -> None:
        self._left -= cost
        if self._left < 0:
            raise ValueError(
                "it expands more than a file of its size may, into too many cells or sheets or too "
                "much text. Save the sheet that you need as CSV"
            )

"""Cells that say yes or no."""

import shlex
from collections.abc import Sequence

from classfair.files.findings import Findings
from classfair.files.tables.cells import Unreadable, comparable
from classfair.schemas.base import printable, quote

_YES = {"1", "x", "y", "yes", "true", "✓", "✔"}
_NO = {"", "0", "n", "no", "false", "-"}
NO_ANSWER = {"na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "?", ".", "--", "–", "—"}


def usual_mark(cell: object) -> bool | None:
    """Yes or no, or None if the cell says neither."""
    if isinstance(cell, Unreadable):
        return None
    text = comparable(cell)
    return True if text in _YES else False if text in _NO else None


class YesNo:
    """With values for `yes`, those mean yes and all others no."""

    def __init__(self, yes: Sequence[str] = ()) -> None:
        self.own = {comparable(value): value for value in yes}
        self._unseen = dict(self.own)

    def is_yes(self, text: str) -> bool:
        """For what `comparable` gave."""
        return text in (self.own or _YES)

    def read(self, cell: object, column: str) -> bool:
        if isinstance(cell, Unreadable) and not (self.own and comparable(cell) in NO_ANSWER):
            raise ValueError(f"under {quote(column)}, {quote(cell.shown)} {cell.why}")
        if self.own:
            self._unseen.pop(text := comparable(cell), None)
            return text in self.own
        if (answer := usual_mark(cell)) is None:
            raise ValueError(
                f"under {quote(column)}, {quote(str(cell))} is not 1/0, yes/no or x: "
                "name each value that means yes with --yes VALUE, and all others mean no"
            )
        return answer

    def finish(self, findings: Findings) -> None:
        for value in self._unseen.values():
            findings.notice(f"--yes {printable(shlex.quote(value))} matches no cell that is read")

"""With a row for each item and agent: noticing a column that says whether the agent likes it.

If such a column were ignored, a refusal would count as a like.
"""

import re
from collections import defaultdict

from classfair.files.cells import comparable
from classfair.files.document import Document
from classfair.files.marks import NO_ANSWER, Marks, usual_mark
from classfair.schemas.base import quote

_REFUSAL = re.compile(
    r"(no|not|never|nope|non|nein|nee|nej|nie|нет|false|cannot|can.t|unable|unwilling|pass"
    r"|unavailable|ineligible|uninterested|dislike[sd]?|veto|coi|conflict\w*|declin\w+|refus\w+"
    r"|reject\w*|den(y|ied)|withdr\w+|abgelehnt|rechazad\w)\b.{0,30}|n|[✗✘❌]"
)
_HEADER = re.compile(
    r"(?<![a-z])(respon[sd]|answer|repl[yi]|verdict|decision|vote|bid|prefer|interest|accept"
    r"|declin|refus|reject|conflict|willing|eligib|availab|status|outcome|rating|score)"
)
_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_FEW, _SEVERAL = 5, 12
_ROWS_COMPARED = 20_000


class _Column:
    def __init__(self) -> None:
        self.values: dict[str, None] = {}
        self.rows = 0
        self._first: dict[tuple[str, str], str] = {}
        self._varies_for: set[str] = set()

    def add(self, value: str, item: str, agent: str) -> None:
        self.rows += 1
        if len(self.values) <= _SEVERAL or _REFUSAL.fullmatch(value):
            if len(self.values) <= 2 * _SEVERAL:
                self.values[value] = None
            if self.rows <= _ROWS_COMPARED:
                for key in (("item", item), ("agent", agent)):
                    if self._first.setdefault(key, value) != value:
                        self._varies_for.add(key[0])

    def holds_verdicts(self, header: str, marks: Marks) -> bool:
        said = [value for value in self.values if value and value not in NO_ANSWER]
        is_named = bool(_HEADER.search(header.casefold()))
        yeses = sum(map(marks.is_yes, said))
        if yeses and (marks.own or None not in map(usual_mark, said)):
            return bool(marks.own) or yeses < len(self.values)
        refuses = any(_REFUSAL.fullmatch(value) for value in said)
        if len(self.values) > _SEVERAL:
            return is_named and refuses
        if said and all(_NUMBER.fullmatch(value) for value in said):
            return is_named and any(float(value) <= 0 for value in said)
        is_about_the_pair = len(self._varies_for) == 2 and self.rows >= 2 * len(self.values)
        is_short = all(len(value) <= 30 and not re.search(r"\d", value) for value in said)
        is_choice = 1 < len(self.values) <= _FEW and is_short
        return refuses or (is_choice and (is_named or (is_about_the_pair and len(said) > 1)))


def refuse_unnamed_verdict(document: Document, marks: Marks, line: int | None) -> None:
    columns = defaultdict[str, _Column](_Column)
    for record in document.records():
        if not record.fault and (agent := comparable(record.fields.get("agent"))):
            item = comparable(record.fields.get("item"))
            for header, cell in document.unused_cells(record):
                columns[header].add(comparable(cell), item, agent)
    for header, column in columns.items():
        if header != "problem" and column.holds_verdicts(header, marks):
            values = ", ".join(map(quote, list(column.values)[:_FEW]))
            plain = marks.own or None not in map(usual_mark, column.values)
            raise document.findings.fatal(
                line,
                f"does the column {quote(header)} say whether the agent likes the item? It has "
                f"{values}. If so, give --column {quote(f'likes={header}')}"
                f"{'' if plain else ' and --yes VALUE for each value that means yes'}; "
                "if not, --column likes=",
            )

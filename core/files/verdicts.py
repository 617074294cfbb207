"""With a row for each item and agent: noticing a column that may say no for the agent.

If such a column were ignored, a refusal would count as a like. These tests only decide whether to
ask, so they err towards asking.
"""

import re
from collections import defaultdict

from classfair.files.cells import comparable
from classfair.files.document import Document
from classfair.files.marks import NO_ANSWER, Marks, usual_mark
from classfair.schemas.base import quote

_REFUSAL = re.compile(
    r"n|no|never|nope|non|nein|nee|nej|nie|нет|false|pass|[✗✘❌]|no,? (thank|room|bid|show|resp).*"
    r"|(not \w+(ing|ed|able|ible)|cannot|can.t|unable|unwilling|unavailable|ineligible|uninterested"
    r"|dislike[sd]?|veto|coi|conflict\w*|declin\w+|refus\w+|reject\w*|den(y|ied)|withdr\w+"
    r"|cancell?ed|abgelehnt|rechazad\w)\b.{0,30}"
)
_ANSWER_HEADER = re.compile(
    r"(?<![a-z])(respon(se|d)|answer|repl[yi]|verdict|decision|vote|bid|pref|interest|accept|willing"
    r"|eligib|availab|status|outcome|rating|score|ok\b)"
)
_BAR_HEADER = re.compile(r"(?<![a-z])(conflict|coi\b|declin|refus|reject|veto|exclu|unavail|block)")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_FEW, _SEVERAL = 5, 12
_ROWS_COMPARED = 20_000


def names_a_bar(header: str) -> bool:
    """Whether an entry under it, as under "Conflict", speaks against the agent."""
    return bool(_BAR_HEADER.search(header.casefold()))


class _Column:
    def __init__(self) -> None:
        self.values: dict[str, None] = {}
        """The first few different ones."""
        self._rows = 0
        self._has_refusal = self._has_nought_or_less = False
        self._first: dict[tuple[str, str], str] = {}
        self._varies_for: set[str] = set()

    def add(self, value: str, item: str, agent: str) -> None:
        self._rows += 1
        if value not in self.values:
            self._has_refusal |= bool(_REFUSAL.fullmatch(value))
            self._has_nought_or_less |= bool(_NUMBER.fullmatch(value)) and float(value) <= 0
            if len(self.values) <= _SEVERAL:
                self.values[value] = None
        for key in (("item", item), ("agent", agent)) if self._rows <= _ROWS_COMPARED else ():
            if self._first.setdefault(key, value) != value:
                self._varies_for.add(key[0])

    @property
    def said(self) -> list[str]:
        return [value for value in self.values if value and value not in NO_ANSWER]

    def may_hold_answers(self, header: str, marks: Marks) -> bool:
        is_named = bool(_ANSWER_HEADER.search(header.casefold()))
        if any(map(marks.is_yes, self.said)) and marks.own:
            return True
        if self.said and None not in map(usual_mark, self.said):
            return (
                self._mixes_yes_and_no()
                or self._has_refusal
                or (is_named and self._has_nought_or_less)
            )
        if is_named:
            return self._has_refusal or self._has_nought_or_less or self._mixes_words_with_others()
        return len(self.values) <= _SEVERAL and (self._has_refusal or self._is_a_choice_by_pair())

    def _mixes_yes_and_no(self) -> bool:
        return len({bool(usual_mark(value)) for value in self.values}) > 1

    def _mixes_words_with_others(self) -> bool:
        return len(self.values) > 1 and not all(map(_NUMBER.fullmatch, self.said))

    def _is_a_choice_by_pair(self) -> bool:
        """In any language: a few words, which follow neither from the item nor from the agent."""
        are_words = all(len(value) <= 30 and not re.search(r"\d", value) for value in self.said)
        are_few = 1 < len(self.said) <= min(_FEW, self._rows / 2)
        return are_words and are_few and len(self._varies_for) == 2


def refuse_unnamed_verdict(
    document: Document, marks: Marks, settled: set[str], line: int | None
) -> None:
    """`settled` are the fields that have a column, or that the user has ruled out."""
    columns = defaultdict[str, _Column](_Column)
    for record in document.records():
        if not record.fault and (agent := comparable(record.fields.get("agent"))):
            item = comparable(record.fields.get("item"))
            for header, cell in document.unused_cells(record):
                columns[header].add(comparable(cell), item, agent)
    columns.pop("problem", None)  # Of a file of skipped rows.
    for header, column in columns.items():
        values = ", ".join(map(quote, list(column.values)[:_FEW]))
        if names_a_bar(header):
            if "except" not in settled and any(usual_mark(v) is not False for v in column.said):
                raise document.findings.fatal(
                    line,
                    f"does an entry under {quote(header)} keep the agent from the item? It has "
                    f"{values}. If so, give --column {quote(f'except={header}')}; "
                    "if not, --column except=",
                )
        elif "likes" not in settled and column.may_hold_answers(header, marks):
            is_plain = marks.own or None not in map(usual_mark, column.values)
            raise document.findings.fatal(
                line,
                f"does the column {quote(header)} say whether the agent likes the item? It has "
                f"{values}. If so, give --column {quote(f'likes={header}')}"
                f"{'' if is_plain else ' and --yes VALUE for each value that means yes'}; "
                "if not, --column likes=",
            )

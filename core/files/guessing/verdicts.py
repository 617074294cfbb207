"""Noticing a column of an items file that may say no for an agent.

If such a column were ignored, a refusal would count as a like. The tests of a column only decide
whether to ask, so they err towards asking.
"""

import re

from classfair.files.findings import as_typed
from classfair.files.formats.document import Document
from classfair.files.guessing.spellings import Spellings
from classfair.files.tables.cells import comparable
from classfair.files.tables.item_ids import is_date
from classfair.files.tables.table import Table
from classfair.files.tables.yes_no import NO_ANSWER, YesNo, usual_mark
from classfair.schemas.base import quote

_PLAIN_NO = re.compile(r"n|no|never|nope|non|nein|nee|nej|nie|нет|false|[✗✘❌]")
_REFUSAL = re.compile(
    r"pass|no,? (thank|room|bid|show|resp).*"
    r"|(not \w+(ing|ed|able|ible)|cannot|can.t|unable|unwilling|unavailable|ineligible|uninterested"
    r"|dislike[sd]?|veto|coi|conflict\w*|declin\w+|refus\w+|reject\w*|den(y|ied)|withdr\w+"
    r"|cancell?ed|abgelehnt|rechazad\w)\b.{0,30}"
)
_CONSENT = re.compile(
    r"ok|active|accept(ed)?|approved|confirmed|collected|picked.?up|delivered|received|completed?"
)
_BAR = r"(conflict|coi\b|declin|refus|reject|veto|exclu|unavail|block(ed|.?list))"
_BAR_HEADER = re.compile(rf"(?<![a-z]){_BAR}")
_NO_BAR = re.compile(rf"f|clear|(no|not|non)[ -](known )?{_BAR}\w*( of interest| declared)?\.?")
_EITHER_HEADER = re.compile(r"(?<![a-z])(accept|approv|confirm)")
_ANSWER_HEADER = re.compile(
    r"(?<![a-z])(respon(se|d)|answer|repl[yi]|verdict|decision|vote|bid|pref|interest|accept|willing"
    r"|approv|confirm|eligib|availab|status|outcome|rating|score|ok\b)"
)
_PLACE_HEADER = re.compile(r"(?<![a-z])(zone|region|area|district|direction|side|sector|route)")
_NUMBER = re.compile(r"[$€£]?(-?\d+(?:\.\d+)?)")
_TIME = re.compile(r"(?:\d\d?(?:[:.]\d\d){0,2} ?(?:[ap]m)?[ –-]*){1,2}")
_FEW, _SEVERAL = 5, 12
_ROWS_COMPARED = 20_000


def names_a_bar(header: str) -> bool:
    """Whether an entry under it speaks against the agent: "Conflict", but not "Accept/Decline"."""
    return bool(_BAR_HEADER.search(text := header.casefold())) and not _EITHER_HEADER.search(text)


def is_a_bar(cell: object) -> bool:
    """Under such a header. "Co-author" is one, and "No conflict" is not."""
    if usual_mark(cell) is False or (text := comparable(cell)) in NO_ANSWER:
        return False
    return not any(each.fullmatch(text) for each in (_PLAIN_NO, _NO_BAR, _CONSENT))


class _Column:
    def __init__(self, header: str) -> None:
        self.header = header
        self.values: dict[str, None] = {}
        """The first few different ones."""
        self.objection: str | None = None
        """The first that speaks against an agent in so many words."""
        self._is_bar = names_a_bar(header)
        self._rows = 0
        self._has_no = self._has_nought_or_less = False
        self._first: dict[tuple[str, str], str] = {}
        self._varies_for: set[str] = set()

    def add(self, value: str, item: str, agent: str) -> None:
        self._rows += 1
        if value not in self.values:
            if not self.objection and (is_a_bar if self._is_bar else _REFUSAL.fullmatch)(value):
                self.objection = value
            self._has_no |= bool(_PLAIN_NO.fullmatch(value))
            if number := _NUMBER.fullmatch(value):
                self._has_nought_or_less |= float(number[1]) <= 0
            if len(self.values) <= _SEVERAL:
                self.values[value] = None
        for key in (("item", item), ("agent", agent)) if self._rows <= _ROWS_COMPARED else ():
            if self._first.setdefault(key, value) != value:
                self._varies_for.add(key[0])

    def field_in_doubt(self, marks: YesNo) -> str | None:
        if self._is_bar:
            return "except" if self.objection else None
        return "likes" if self._may_hold_answers(marks) else None

    @property
    def _said(self) -> list[str]:
        return [value for value in self.values if value and value not in NO_ANSWER]

    def _may_hold_answers(self, marks: YesNo) -> bool:
        said, header = self._said, self.header.casefold()
        is_named = bool(_ANSWER_HEADER.search(header))
        refuses = bool(self.objection) or self._has_no
        if marks.own and any(map(marks.is_yes, said)):
            return True
        if not is_named and _PLACE_HEADER.search(header) and set(said) <= set("nsewc"):
            return False
        if said and None not in map(usual_mark, said):
            return self._mixes_yes_and_no() or refuses or (is_named and self._has_nought_or_less)
        if all(map(_CONSENT.fullmatch, self.values)):
            return False
        if said and "" in self.values and _EITHER_HEADER.search(header):
            return True  # Such as "Accepted on", which a refusal leaves empty.
        if is_named:
            return refuses or self._has_nought_or_less or self._mixes_words_with_others()
        return len(self.values) <= _SEVERAL and (refuses or self._is_a_choice_by_pair())

    def _mixes_yes_and_no(self) -> bool:
        return len({bool(usual_mark(value)) for value in self.values}) > 1

    def _mixes_words_with_others(self) -> bool:
        words = (v for v in self._said if not (_NUMBER.fullmatch(v) or _TIME.fullmatch(v)))
        return len(self.values) > 1 and not all(map(is_date, words))

    def _is_a_choice_by_pair(self) -> bool:
        """In any language: a few words, which follow neither from the item nor from the agent."""
        are_words = all(len(value) <= 30 and not re.search(r"\d", value) for value in self._said)
        are_few = 1 < len(self._said) <= min(_FEW, self._rows / 2)
        is_remark = bool(re.search(r"note|comment|remark", self.header.casefold()))
        return are_words and are_few and len(self._varies_for) == 2 and not is_remark


def refuse_unnamed_verdict(
    document: Document, marks: YesNo, settled: set[str], line: int | None
) -> None:
    """With a row for each item and agent.

    `settled` are the fields that have a column, or that the user has ruled out. A field has only
    one column, so any other that holds refusals draws a note.
    """
    columns = _unused_columns(document)
    columns.sort(key=lambda column: not column.objection)
    fields = {column: column.field_in_doubt(marks) for column in columns}
    if doubtful := [column for column, name in fields.items() if name and name not in settled]:
        others = ", ".join(quote(column.header) for column in doubtful[1:_FEW])
        also = f". The same doubt holds for {others}" * bool(others)
        raise document.findings.fatal(line, _question(doubtful[0], marks) + also)
    for column in columns:
        if column.objection:
            document.findings.notice(
                f"the column {quote(column.header)} is ignored, though it has "
                f"{quote(column.objection)}: remove any row that is a refusal",
                "refusals",
            )


def refuse_unnamed_conflicts(table: Table, known: Spellings) -> None:
    """With a row for each item, where a column such as "Conflicts" lists agents."""
    places = [p for p, name in table.spare.items() if names_a_bar(name) and name not in known]
    if not places or "except" in {*table.columns, *table.ruled_out}:
        return
    for record in table.records():
        for place in places:
            text = str(record.raw[place])
            if any(part.strip() in known for part in [text, *re.split(r"[|,;\n]", text)]):
                header = table.spare[place]
                raise table.findings.fatal(
                    table.line,
                    f"does {quote(header)} list agents to keep from the item? {_except_or(header)}",
                )


def _unused_columns(document: Document) -> list[_Column]:
    columns: dict[str, _Column] = {}
    for record in document.records():
        if not record.fault and (agent := comparable(record.fields.get("agent"))):
            item = comparable(record.fields.get("item"))
            for header, cell in document.unused_cells(record):
                if header not in columns:
                    columns[header] = _Column(header)
                columns[header].add(comparable(cell), item, agent)
    columns.pop("problem", None)  # Of a file of skipped rows.
    return list(columns.values())


def _question(column: _Column, marks: YesNo) -> str:
    header, values = column.header, ", ".join(map(quote, list(column.values)[:_FEW]))
    if names_a_bar(header):
        return (
            f"does an entry under {quote(header)} keep the agent from the item? It has {values}. "
            + _except_or(header)
        )
    is_plain = marks.own or None not in map(usual_mark, column.values)
    return (
        f"does the column {quote(header)} say whether the agent likes the item? It has {values}. "
        f"If so, give --column {as_typed(f'likes={header}')}"
        f"{'' if is_plain else ' and --yes VALUE for each value that means yes'}; "
        "if not, --column likes="
    )


def _except_or(header: str) -> str:
    return f"If so, give --column {as_typed(f'except={header}')}; if not, --column except="

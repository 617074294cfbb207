"""An uploaded sheet, and the choice of its columns on the page."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from classfair.errors import InputError
from classfair.files.guess import Column, Guess, guess, preview
from classfair.files.items import items_layout
from classfair.files.layouts import AGENTS, ATTRIBUTE, ITEMS, Layout
from classfair.files.names import RosterNames
from classfair.files.options import ReadOptions
from classfair.files.source import Upload
from classfair.operations.uploading import Choice, read_choices, save_choice
from classfair.services.api.desk.forms import File, Form
from classfair.services.api.desk.pages import digest
from classfair.services.api.parameters import Backend
from classfair.store.keys import keys_of

_LABELS = {
    AGENTS.name: {
        "agent": "Partner's name",
        "class": "Its class: the group that is owed a fair share",
        "capacity": "How much it can take in a period",
        "wants": "Kinds that it takes",
        "weight": "Weight of its class",
    },
    ITEMS.name: {
        "item": "Donation's id (with none, ids are made)",
        "tags": "Kind",
        "size": "Size",
        "likes": "Partners that can take it, or a partner's answer",
        "agent": "Partner, if there is a row for each",
        "except": "Partners to pass over",
    },
}
_RULE_LABELS = {
    "open:hours": "Opening hours",
    "within:km": "How far it travels, in km",
    "lat": "Its latitude",
    "lon": "Its longitude",
}
_UNIT = re.compile(r"\b(kg|lbs?|litres|liters|meals)\b", re.IGNORECASE)
_REMEMBERED = ("column:", "yes", "separator", "id_from", "meta")


class Sheet:
    """`answers` is the form as it is to be shown: as sent, as last used, or else as guessed."""

    def __init__(
        self,
        form: Form,
        file: File,
        path: Upload,
        layout: Layout,
        known: RosterNames | None,
        earlier: list[Choice],
    ) -> None:
        self.path = path
        self.file = file
        self._kind = layout.name
        self.is_items = layout.name == ITEMS.name
        self.labels = {n: text for n, text in _LABELS[layout.name].items() if n in layout.fields}
        self.labels |= {ATTRIBUTE + name: f"For rules: {name}" for name in layout.attributes}
        self.rare_labels = {} if self.is_items else _RULE_LABELS
        wanted = [*form.texts("sheet"), *(each.sheet for each in earlier), None][0]
        unit = "unit" if "size" in layout.fields else None
        self._base = ReadOptions(encoding=form["encoding"] or None, sheet=wanted, unit=unit)
        start = preview(path, layout, self._base)
        self.columns: list[Column] = start.columns if start else []
        self.sheets, self.name = (start.sheets, start.sheet) if start else ([], None)
        self._headers = [each.header for each in self.columns]
        self.headers = digest(layout.name, self.name, self._headers)
        self.has_other_columns = bool(earlier and self._headers) and not any(
            {*each.headers} == {*self._headers} for each in earlier
        )
        self.answers = form
        if form["headers"] != self.headers:
            if not (fields := self._as_before(earlier)):
                guessed = guess(self.columns, layout, self._base, known) if start else Guess()
                fields = self._as_guessed(guessed, known)
            self.answers = Form([*fields, ("encoding", form["encoding"])])

    def options(self, unit: str | None) -> ReadOptions:
        answers = self.answers
        fields = (*self.labels, *self.rare_labels)
        columns = {name: each for name in fields for each in answers.texts(f"column:{name}")}
        id_from = answers.texts("id_from")
        return replace(
            self._base,
            sheet=self.name,
            unit=unit,
            columns=columns,
            yes=[value for value in answers["yes"].split(",") if value.strip()],
            separator=answers["separator"] or None,
            make_ids=self.is_items and not columns.get("item"),
            id_from=id_from,
            # The others may be filled in later, and an item's meta must not change.
            meta=[each for each in answers.texts("meta") if each in id_from or not id_from],
        )

    @property
    def unit_named(self) -> str:
        """The one in the header of the capacities, as in "Room (kg)"."""
        headers = self.answers.texts("column:capacity")
        return next((found[1] for each in headers if (found := _UNIT.search(each))), "")

    def remember(self, api: Backend, market: str) -> None:
        """Tomorrow's sheet must be read as today's was, or its old rows would get new ids."""
        fields = [
            each for each in self.answers.fields if each[0].startswith(_REMEMBERED) and each[1]
        ]
        if self._headers:
            choice = Choice(self.name, self._headers, fields)
            save_choice(api.blocking, keys_of(market), self._kind, choice)

    def _as_before(self, earlier: list[Choice]) -> list[tuple[str, str]]:
        """A sheet may have gained columns since or, where ids depend on only some, lost others."""
        headers = {*self._headers}
        for each in earlier:
            if {*each.headers} <= headers:
                return each.answers
        for each in earlier:
            lost = {json.dumps(header) for header in {*each.headers} - headers}
            needed = {name for name, value in each.answers if value in lost} - {"meta"}
            if not needed and "id_from" in dict(each.answers):
                return [(name, value) for name, value in each.answers if value not in lost]
        return []

    def _as_guessed(self, found: Guess, known: RosterNames | None) -> list[tuple[str, str]]:
        chosen = found.named | found.columns
        fields = [(f"column:{name}", json.dumps(each)) for name, each in chosen.items()]
        if known and not any(each.header in known.agent_spellings for each in self.columns):
            # The kind goes into meta too, since a notification has nothing else of the item.
            used = [reference for name, reference in chosen.items() if name != "tags"]
            spare = (c for c in self.columns if c.header and c.values and c.reference not in used)
            fields += [("meta", json.dumps(each.reference)) for each in spare]
        return fields


@contextmanager
def uploaded(
    api: Backend,
    market: str | None,
    form: Form,
    known: RosterNames | None = None,
    unit: str | None = None,
) -> Iterator[Sheet]:
    """Of items if the roster is `known`, and else of agents."""
    file = form.file()
    if not file.data:
        raise InputError(f"{file.name}: it is empty")
    layout = items_layout(ReadOptions(unit=unit), known) if known else AGENTS
    earlier = read_choices(api.blocking, keys_of(market), layout.name) if market else []
    with TemporaryDirectory() as folder:
        path = Path(folder) / "upload"
        path.write_bytes(file.data)
        yield Sheet(form, file, Upload(path, file.name), layout, known, earlier)

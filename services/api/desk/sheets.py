"""An uploaded sheet, and the choice of its columns on the page."""

import json
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from classfair.errors import InputError
from classfair.files.formats.source import Upload
from classfair.files.guessing.guess import COLUMNS_OFFERED
from classfair.files.layouts import AGENTS, ATTRIBUTE, ITEMS, Layout
from classfair.files.options import ReadOptions, row_number
from classfair.files.requested import JSON_KEYS
from classfair.files.tables.agents import agents_layout
from classfair.files.tables.item_layout import items_layout
from classfair.files.tables.names import RosterNames
from classfair.files.uploads import Look, look_at
from classfair.formats import features_of
from classfair.market.agents.roster import Roster
from classfair.operations.uploading import Choice, read_choices, save_choice
from classfair.schemas.events import Item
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
        "need": "Its need, such as the people that it serves",
        "tier": "Its tier, from 1",
        "goal": "Its goal",
        "start": "Its start",
        "end": "Its end",
        "lat": "Its latitude",
        "lon": "Its longitude",
    },
    ITEMS.name: {
        "item": "Donation's id (with none, ids are made)",
        "tags": "Kind",
        "size": "Size",
        "at": "Date of the donation (with none, it counts today)",
        "likes": "Partners that can take it, or a partner's answer",
        "agent": "Partner, if there is a row for each",
        "except": "Partners to pass over",
        "except_classes": "Classes to pass over",
        "page": "Page that it is on",
        "stops": "How many partners may share it",
        "crate": "Size of its crates",
        f"{ATTRIBUTE}lat": "Latitude of where it is",
        f"{ATTRIBUTE}lon": "Longitude of where it is",
    },
}
_RULE_LABELS = {
    "open:hours": "Opening hours",
    "within:km": "How far it travels, in km",
    "lat": "Its latitude",
    "lon": "Its longitude",
}
_UNIT = re.compile(r"\b(kg|lbs?|litres|liters|meals)\b", re.IGNORECASE)
_OPENING = ("encoding", "header_row", "dates")
_REMEMBERED = ("column:", "yes", "separator", "id_from", "meta", "header_row", "dates")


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
        on_request: Collection[str],
        reading: ReadOptions,
    ) -> None:
        self.path = path
        self.file = file
        self._kind = layout.name
        self.is_items = layout.name == ITEMS.name
        asked = {*reading.asked, *(ATTRIBUTE + name for name in reading.asked)}
        choosable = {*layout.fields, *on_request, *asked}
        self.labels = {n: text for n, text in _LABELS[layout.name].items() if n in choosable}
        for name in layout.attributes:
            self.labels.setdefault(ATTRIBUTE + name, f"For rules: {name}")
        rare = {} if self.is_items else _RULE_LABELS
        self.rare_labels = {name: text for name, text in rare.items() if name not in self.labels}
        wanted = [*form.texts("sheet"), *(each.sheet for each in earlier), None][0]
        unit = "unit" if "size" in layout.fields else None
        last = Form(earlier[0].answers) if earlier and not form["headers"] else form
        self._base = replace(
            reading,
            encoding=form["encoding"] or None,
            sheet=wanted,
            unit=unit,
            header_row=row_number(form["header_row"] or None),
            dates=last["dates"] or None,
        )
        look = look_at(path, layout, self._base, known)
        if last is not form and last["header_row"]:
            with suppress(InputError):  # The row may have moved.
                same = replace(self._base, header_row=row_number(last["header_row"]))
                there = look_at(path, layout, same, known)
                if {*earlier[0].headers} <= {each.header for each in there.start.columns}:
                    self._base, look = same, there
        self.columns, self.name, self.sheets = look.start
        self._headers = [each.header for each in self.columns]
        self.headers = digest(layout.name, self.name, self._headers)
        self.has_other_columns = bool(earlier and self._headers) and not any(
            {*each.headers} == {*self._headers} for each in earlier
        )
        self.answers = form
        if form["headers"] != self.headers:
            fields = self._as_before(earlier) or self._as_guessed(look, known)
            # The market may have come to ask for more columns since its last sheet.
            named = ((f"column:{n}", c) for n, c in look.guess.named.items() if n in asked)
            fields += [(name, json.dumps(c)) for name, c in named if name not in dict(fields)]
            opening = {name: str(getattr(self._base, name) or "") for name in _OPENING}
            self.answers = Form([*(f for f in fields if f[0] not in opening), *opening.items()])
        chosen = {value for _, value in self.answers.fields}
        further = self.columns[COLUMNS_OFFERED:]
        self.columns[COLUMNS_OFFERED:] = [c for c in further if json.dumps(c.reference) in chosen]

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

    def _as_guessed(self, look: Look, known: RosterNames | None) -> list[tuple[str, str]]:
        chosen = look.guess.named | look.guess.columns
        fields = [(f"column:{name}", json.dumps(each)) for name, each in chosen.items()]
        if known and not any(each.header in known.agent_spellings for each in self.columns):
            # The kind goes into meta too, since a notification has nothing else of the item.
            used = [reference for name, reference in chosen.items() if name != "tags"]
            offered = self.columns[:COLUMNS_OFFERED]
            spare = (c for c in offered if c.header and c.values and c.reference not in used)
            fields += [("meta", json.dumps(each.reference)) for each in spare]
        # A date stays in meta as well, so that dating a sheet does not change its rows' content.
        if "at" in self.labels and look.dates:
            fields.append(("column:at", json.dumps(look.dates)))
        return fields


@contextmanager
def uploaded(
    api: Backend,
    market: str | None,
    form: Form,
    roster: Roster | None = None,
    known: RosterNames | None = None,
) -> Iterator[Sheet]:
    """Of items if the names on the market's `roster` are `known`, and else of agents."""
    file = form.file()
    if not file.data:
        raise InputError(f"{file.name}: it is empty")
    reading = ReadOptions()
    if roster:
        reading = reading.for_market(roster.settings, roster.next_settings)
    layout, on_request = agents_layout(reading), []
    if roster and known:
        layout, format_ = items_layout(reading, known), roster.next_settings.format
        on_request = [key for key in JSON_KEYS if features_of(Item)[key].is_in(format_)]
    earlier = read_choices(api.blocking, keys_of(market), layout.name) if market else []
    with TemporaryDirectory() as folder:
        path = Path(folder) / "upload"
        path.write_bytes(file.data)
        yield Sheet(
            form, file, Upload(path, file.name), layout, known, earlier, on_request, reading
        )

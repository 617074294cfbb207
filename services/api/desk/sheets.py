"""An uploaded sheet, and the choice of its columns on the page."""

import base64
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from fastapi.responses import Response

from classfair.errors import InputError
from classfair.files.guess import Column, Guess, guess, preview
from classfair.files.items import items_layout
from classfair.files.layouts import AGENTS, ATTRIBUTE, ITEMS, Layout
from classfair.files.names import RosterNames
from classfair.files.options import ReadOptions
from classfair.files.source import Upload
from classfair.services.api.desk.forms import File, Form
from classfair.services.api.desk.pages import Page, digest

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
_COOKIE_BYTES = 3000
_YEAR_SECONDS = 365 * 86400


class Sheet:
    """`answers` is the form as it is to be shown: as sent, as last used, or else as guessed."""

    def __init__(
        self, page: Page, form: Form, path: Upload, layout: Layout, known: RosterNames | None
    ) -> None:
        self.path = path
        self.file: File = form.file()
        self.is_items = layout.name == ITEMS.name
        self.labels = {n: text for n, text in _LABELS[layout.name].items() if n in layout.fields}
        self.labels |= {ATTRIBUTE + name: f"For rules: {name}" for name in layout.attributes}
        sheet = next(iter(form.texts("sheet")), None)
        options = ReadOptions(encoding=form["encoding"] or None, sheet=sheet)
        self._base = replace(options, unit="unit" if "size" in layout.fields else None)
        start = preview(path, layout, self._base)
        self.columns: list[Column] = start.columns if start else []
        self.sheets, self.name = (start.sheets, start.sheet) if start else ([], None)
        self.headers = digest(layout.name, self.name, [each.header for each in self.columns])
        self.answers = form
        if form["headers"] != self.headers:
            guessed = guess(self.columns, layout, self._base, known) if start else Guess()
            fields = self._remembered(page) or self._guessed(guessed, known)
            self.answers = Form([*fields, ("encoding", form["encoding"])])

    def options(self, unit: str | None) -> ReadOptions:
        answers = self.answers
        columns = {name: each for name in self.labels for each in answers.texts(f"column:{name}")}
        return replace(
            self._base,
            sheet=self.name,
            unit=unit,
            columns=columns,
            yes=[value for value in answers["yes"].split(",") if value.strip()],
            separator=answers["separator"] or None,
            make_ids=self.is_items and not columns.get("item"),
            id_from=answers.texts("id_from"),
            meta=answers.texts("meta"),
        )

    def remember_in(self, response: Response) -> Response:
        """Tomorrow's sheet must be read as today's was, or its old rows would get new ids."""
        kept = ("column:", "yes", "separator", "id_from", "meta")
        fields = [each for each in self.answers.fields if each[0].startswith(kept) and each[1]]
        value = base64.urlsafe_b64encode(json.dumps(fields).encode()).decode().rstrip("=")
        if len(value) < _COOKIE_BYTES:
            name = f"columns-{self.headers}"
            response.set_cookie(name, value, _YEAR_SECONDS, path=None, httponly=True)
        return response

    def _remembered(self, page: Page) -> list[tuple[str, str]]:
        with suppress(ValueError, TypeError):
            text = base64.urlsafe_b64decode(
                page.request.cookies.get(f"columns-{self.headers}", "") + "=="
            )
            return [(str(name), str(value)) for name, value in json.loads(text)]
        return []

    def _guessed(self, found: Guess, known: RosterNames | None) -> list[tuple[str, str]]:
        chosen = found.named | found.columns
        fields = [(f"column:{name}", json.dumps(each)) for name, each in chosen.items()]
        if known and not any(each.header in known.agent_spellings for each in self.columns):
            spare = (c for c in self.columns if c.header and c.reference not in chosen.values())
            fields += [("meta", json.dumps(each.reference)) for each in spare]
        return fields


@contextmanager
def uploaded(
    page: Page, form: Form, known: RosterNames | None = None, unit: str | None = None
) -> Iterator[Sheet]:
    """Of items if the roster is `known`, and else of agents."""
    file = form.file()
    if not file.data:
        raise InputError(f"{file.name}: it is empty")
    layout = items_layout(ReadOptions(unit=unit), known) if known else AGENTS
    with TemporaryDirectory() as folder:
        path = Path(folder) / "upload"
        path.write_bytes(file.data)
        yield Sheet(page, form, Upload(path, file.name), layout, known)

"""Reading files for a command, and telling the user what was noticed."""

import inspect
import shlex
import sys
from collections.abc import Callable, Container
from contextlib import suppress
from dataclasses import fields, replace
from functools import wraps
from pathlib import Path
from typing import Any

from classfair.arguments import keyword, with_parameters
from classfair.errors import InputError
from classfair.files.findings import Findings, MissingField
from classfair.files.guessing.guess import guess, preview
from classfair.files.layouts import LAYOUTS
from classfair.files.options import ReadOptions
from classfair.files.tables.agents import AgentsFile, idle_settings, read_agents
from classfair.files.tables.decisions import DecisionsFile, read_decisions
from classfair.files.tables.item_layout import items_layout
from classfair.files.tables.items import ItemsFile, Returns
from classfair.files.tables.names import RosterNames
from classfair.schemas.base import printable, quote
from classfair.schemas.market import MONTH, Agent, Settings
from classfair.services.cli.file_options import SETTINGS, FileOptions, saved_options
from classfair.services.cli.terminal import note, progress
from classfair.services.wording import count

_UNKNOWN = "HEADER"


def pairs(texts: list[str] | None, option: str, example: str) -> dict[str, str]:
    found = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{option} takes a pair such as {example}, not {quote(text)}")
        found[name.strip()] = value.strip()
    return found


class Inputs:
    def __init__(self, given: FileOptions, paths: dict[str, str]) -> None:
        """`paths` are the command's files, by their kind."""
        self.paths = paths
        if saved := saved_options():
            note(f"note: options for files are taken from {SETTINGS}")
        self._options = {kind: given.for_file(kind, saved or FileOptions()) for kind in LAYOUTS}
        self._named = given.for_file("items", FileOptions()).columns
        self._settings: Settings | None = None
        self._known: RosterNames | None = None

    def expect(
        self,
        settings: Settings,
        periods_by: str | None = None,
        *,
        upcoming: Settings | None = None,
        timezone: str = "UTC",
        history: bool = False,
    ) -> None:
        """Say what settings the market has, now and in its next period, and which column cuts the
        items into periods. The zone is that in which a monthly span's months begin.

        Only a live market has `upcoming` settings, and a clock for items that state no time.
        """
        for name, setting in {"size": "unit", "stops": "stops", "crate": "stops"}.items():
            if self._named.get(name) and not getattr(settings, setting):
                flag, what = ("a --unit", "sizes") if name == "size" else ("--stops", "that field")
                raise InputError(f"--column {name}: only a market with {flag} has {what}")
        self._settings = upcoming or settings
        zone = timezone if settings.span == MONTH else None
        for kind, options in self._options.items():
            own = replace(options, history=history, timed=settings.flights and upcoming is None)
            own = own.for_market(settings, upcoming)
            self._options[kind] = replace(own, periods_by=periods_by, months_in=zone)

    def options(self, kind: str) -> ReadOptions:
        return self._options[kind]

    def agents_file(self, path: str) -> AgentsFile:
        with progress("Checking the agents"):
            file = read_agents(path, self._options["agents"])
        if self._settings:
            for notice in idle_settings(file.agents, self._settings):
                file.findings.notice(notice)
        tell(file.findings)
        return file

    def agents(self, path: str) -> list[Agent]:
        return self.agents_file(path).agents

    def items(
        self,
        path: str,
        known: RosterNames | None,
        skip_to: Path | None = None,
        returns: Returns = None,
        on_rules: bool = True,
    ) -> ItemsFile:
        self._known = known
        with progress("Checking the items"):
            items = ItemsFile(path, known, self._options["items"], skip_to, returns)
        for notice in items.notices if on_rules else items.findings.notices:
            note(f"note: {notice}")
        for reason in items.skipped.reasons:
            note(f"skipped: {reason}")
        if items.skipped.count:
            note(f"Skipped {count(items.skipped.count, 'item')}, saved in {items.skipped.path}.")
        return items

    def decisions(self, path: str, returned: Container[str]) -> DecisionsFile:
        agents = self._known.agent_spellings if self._known else None
        return read_decisions(path, self._options["decisions"], returned, agents)

    def guessed_options(self) -> list[str]:
        """What to add to the command, for all of its files."""
        words, known = [], self._known
        for kind, path in self.paths.items():
            options = self._options[kind]
            names = known or RosterNames((), ())
            layout = items_layout(options, names) if kind == "items" else LAYOUTS[kind]
            with suppress(InputError):
                if not (Path(path).is_file() and (start := preview(path, layout, options))):
                    continue
                found = guess(start.columns, layout, options, known)
                prefix = f"{kind}:" * (len(self.paths) > 1)
                if len(start.sheets) > 1 and found.columns and not options.sheet:
                    words += ["--sheet", f"{prefix}{start.sheet}"]
                for name, header in found.columns.items():
                    words += ["--column", f"{prefix}{name}={header}"]
                for name in layout.required:  # No header fits, so the user must say.
                    if name not in found.named | found.columns and words and kind != "items":
                        words += ["--column", f"{prefix}{name}={_UNKNOWN}"]
                words += ["--make-ids"] * found.make_ids
                if kind == "agents" and not known and len(self.paths) > 1:
                    columns = {**options.columns, **found.columns}
                    guessed = replace(options, columns=columns, sheet=start.sheet)
                    known = RosterNames.of(read_agents(path, guessed).agents)
        return words


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the options for files in place of its keyword `inputs`.

    Its files are its arguments named `KIND_path`.
    """
    own = inspect.signature(command).parameters
    shared = [each for each in fields(FileOptions) if "items_path" in own or not each.metadata]

    @wraps(command)
    def with_inputs(**arguments: Any) -> None:
        given = FileOptions(**{each.name: arguments.pop(each.name) for each in shared})
        paths = {kind: path for kind in LAYOUTS if (path := arguments.get(f"{kind}_path"))}
        inputs = Inputs(given, paths)
        try:
            command(**arguments, inputs=inputs)
        except MissingField as error:
            if not (words := inputs.guessed_options()):
                raise
            line = printable(shlex.join(["classfair", *sys.argv[1:], *words]))
            is_open = any(word.endswith(f"={_UNKNOWN}") for word in words)
            how = (
                f"with your own header for {_UNKNOWN}" if is_open else "to check before you run it"
            )
            raise InputError(f"{error}\nA guess, {how}:\n{line}") from None

    kept = [each for name, each in own.items() if name != "inputs"]
    added = [keyword(each.name, each.type, each.default) for each in shared]
    return with_parameters(with_inputs, [*kept, *added])


def tell(findings: Findings) -> None:
    for notice in findings.notices:
        note(f"note: {notice}")

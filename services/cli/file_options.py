"""The options for reading files: from the command line, and from a classfair.toml."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from classfair.errors import InputError, check_choice
from classfair.files.layouts import LAYOUTS
from classfair.files.options import ReadOptions, field_named, row_number
from classfair.schemas.base import quote

SETTINGS = Path("classfair.toml")
_ONE_FOR_A_FILE = ("encoding", "sheet", "header_row", "dates")


def _repeated(flag: str, metavar: str, text: str) -> Any:
    return Option(flag, metavar=metavar, help=f"{text} Repeat for more.")


@dataclass
class FileOptions:
    """Each field is an option of every command that reads files, and a key of the settings."""

    column: Annotated[
        list[str] | None,
        _repeated(
            "--column",
            "FIELD=HEADER",
            'Your own header for a field, its position, or several joined: "class=Town", '
            '"agent=#1", "agent=Name+Town". For one file only: "items:agent=Recipient".',
        ),
    ] = None
    encoding: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="That of text that is not UTF-8. For one file: items:cp1251."),
    ] = None
    sheet: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="The sheet of a workbook. For one file: agents:Partners."),
    ] = None
    header_row: Annotated[
        list[str] | None,
        Option(metavar="N", help="The row that holds the headers. For one file: agents:3."),
    ] = None
    dates: Annotated[
        list[str] | None,
        Option(
            metavar="ORDER",
            help="month-first or day-first, for dates such as 10/11/2026. For one file: "
            "items:day-first.",
        ),
    ] = None
    separator: Annotated[
        str | None, Option(metavar="SIGN", help="What stands between tags, and between agents.")
    ] = None
    yes: Annotated[
        list[str] | None,
        _repeated("--yes", "VALUE", "It means that the agent likes the item, and others do not."),
    ] = field(default=None, metadata={"of": "items"})
    make_ids: Annotated[
        bool, Option("--make-ids", help="Make ids for items that have none, from their rows.")
    ] = field(default=False, metadata={"of": "items"})
    id_from: Annotated[
        list[str] | None, _repeated("--id-from", "HEADER", "Make them from this column alone.")
    ] = field(default=None, metadata={"of": "items"})
    meta: Annotated[
        list[str] | None, _repeated("--meta", "HEADER", "Keep this column in the items' meta.")
    ] = field(default=None, metadata={"of": "items"})

    def for_file(self, kind: str, saved: "FileOptions") -> ReadOptions:
        """These options over the `saved` ones. In each, one for this file beats one for all."""
        columns: dict[str, str] = {}
        insisted: set[str] = set()
        for given in (saved, self):
            for text, is_own in _for_kind(given.column, kind):
                name, header = _pair(text)
                columns[name] = header
                insisted = insisted | {name} if is_own else insisted - {name}
        last = {
            name: text
            for given in (saved, self)
            for name in _ONE_FOR_A_FILE
            for text, _ in _for_kind(getattr(given, name), kind)
        }
        separator = saved.separator if self.separator is None else self.separator
        return ReadOptions(
            columns,
            last.get("encoding"),
            last.get("sheet"),
            dates=last.get("dates"),
            header_row=row_number(last.get("header_row")),
            insisted=insisted,
            separator={"\\n": "\n", "\\t": "\t"}.get(separator or "", separator),
            yes=self.yes or saved.yes or (),
            make_ids=self.make_ids or saved.make_ids,
            id_from=self.id_from or saved.id_from or (),
            meta=self.meta or saved.meta or (),
        )


def saved_options() -> FileOptions | None:
    """From the current folder."""
    if not SETTINGS.exists():
        return None
    try:
        stated = tomllib.loads(SETTINGS.read_text("utf-8-sig"))
        saved = FileOptions(**dict(_setting(key, value) for key, value in stated.items()))
        for kind in LAYOUTS:
            FileOptions().for_file(kind, saved)
    except (OSError, ValueError) as error:
        raise InputError(f"{SETTINGS}: {getattr(error, 'strerror', error)}") from None
    return saved


def _setting(key: str, value: object) -> tuple[str, Any]:
    flag = {"columns": "column"}.get(key, key).replace("_", "-")
    check_choice(flag, [each.name.replace("_", "-") for each in fields(FileOptions)], "option")
    if flag == "make-ids":
        if not isinstance(value, bool):
            raise ValueError("make-ids takes true or false")
        return "make_ids", value
    if isinstance(value, dict) and flag.replace("-", "_") in ("column", *_ONE_FOR_A_FILE):
        value = list(_flattened(value, "=" if flag == "column" else ":"))
    values = value if isinstance(value, list) and flag != "separator" else [value]
    if not all(type(each) in (str, int, float) for each in values):
        raise ValueError(
            f"{flag} takes text in quotes{', or a list of such' * (flag != 'separator')}"
        )
    return flag.replace("-", "_"), str(value) if flag == "separator" else list(map(str, values))


def _flattened(table: dict[str, Any], joint: str) -> Iterable[object]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from (f"{key}:{each}" for each in _flattened(value, joint))
        else:
            fits = isinstance(value, str) or (type(value) is int and joint == ":")
            yield f"{key}{joint}{value}" if fits else None


def _for_kind(texts: list[str] | None, kind: str) -> Iterable[tuple[str, bool]]:
    """Those for all files, and then those for this one, with whether they are its own."""
    own = []
    for text in texts or ():
        prefix, colon, rest = text.partition(":")
        if not colon or (prefix := prefix.strip().lower()) not in LAYOUTS:
            yield text, False
        elif prefix == kind:
            own.append((rest, True))
    yield from own


def _pair(text: str) -> tuple[str, str]:
    name, equals, header = text.partition("=")
    if not equals:
        raise InputError(f"--column takes a pair such as class=Town, not {quote(text)}")
    return field_named(name.strip()), header.strip()

"""The public readers, which return plain lists and pass notices on as warnings."""

import warnings
from collections.abc import Iterable, Mapping, Sequence

from classfair.files.formats.source import FilePath
from classfair.files.options import ReadOptions
from classfair.files.tables import agents as agents_file
from classfair.files.tables.items import ItemsFile
from classfair.files.tables.names import RosterNames
from classfair.files.tables.released import with_former
from classfair.market.agents.opening import AgentLike, checked_agent
from classfair.market.settings import checked_unit
from classfair.schemas.events import Item
from classfair.schemas.market import Agent
from classfair.schemas.rows import rows_of


def read_agents(
    path: FilePath,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    dates: str | None = None,
    separator: str | None = None,
) -> list[Agent]:
    """Read an agents file. What is odd but no fault becomes a warning.

    Args:
        path: CSV, JSON, JSON Lines or a workbook, gzipped or not.
        columns: Your own header for a field, or its position: `{"class": "Town", "agent": "#1"}`.
            `"Name+Town"` joins two columns.
            `need`, `tier`, `lat` with `lon`, and `goal` with `start` and `end` are read only if
            they are named here.
        encoding: The encoding of text that is not UTF-8.
        sheet: The sheet to read from a workbook.
        header_row: The row that holds the headers, from 1. By default it is looked for.
        dates: `"month-first"` or `"day-first"`, for dates such as 10/11/2026.
        separator: What stands between tags, beside `|`.

    Returns:
        The agents, in the file's order.

    Raises:
        InputError: The file cannot be read, or has faults. The message names their lines.
    """
    options = ReadOptions(
        columns or {}, encoding, sheet, separator=separator, header_row=header_row, dates=dates
    )
    file = agents_file.read_agents(path, options)
    _warn(file.findings.notices)
    return file.agents


def read_items(
    path: FilePath,
    agents: Iterable[AgentLike] | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    dates: str | None = None,
    unit: str | None = None,
    separator: str | None = None,
    yes: Sequence[str] = (),
    make_ids: bool = False,
    id_from: Sequence[str] = (),
    meta: Sequence[str] = (),
) -> list[Item]:
    """Read an items file. What is odd but no fault becomes a warning.

    Args:
        path: CSV, JSON, JSON Lines or a workbook, gzipped or not.
        agents: If given, an item that names any other agent is a fault, and a table's columns
            are attributes where their rules need them.
        columns: Your own header for a field, or its position: `{"class": "Town", "agent": "#1"}`.
            `"Name+Town"` joins two columns.
            Only `{"at": "Date"}` dates the items. A client adds the market's zone to those times.
            `given`, `history`, `by`, `stops`, `crate`, `page`, `except_classes`, and `lat` with
            `lon` are also read only if they are named here.
        encoding: The encoding of text that is not UTF-8.
        sheet: The sheet to read from a workbook.
        header_row: The row that holds the headers, from 1. By default it is looked for.
        dates: `"month-first"` or `"day-first"`, for dates such as 10/11/2026.
        unit: The market's. With one, every item needs a size, and without, sizes are ignored.
        separator: What stands between tags, and between agents, beside `|`.
        yes: The values that mean that an agent likes an item. All others then mean no.
        make_ids: Whether to make an id for each item that has none, from its row.
        id_from: The headers of the columns that such an id is made from. By default, all.
        meta: The headers of the columns that go into each item's `meta`.

    Returns:
        The items, in the file's order.

    Raises:
        InputError: The file cannot be read, or has faults. The message names their lines.
    """
    known = None if agents is None else RosterNames.of(map(checked_agent, rows_of(agents)))
    options = ReadOptions(
        columns or {},
        encoding,
        sheet,
        unit=checked_unit(unit),
        separator=separator,
        yes=yes,
        make_ids=make_ids,
        id_from=id_from,
        meta=meta,
        header_row=header_row,
        dates=dates,
    )
    with ItemsFile(path, known, options) as file:
        _warn(file.notices)
        formers = {former.item["item"]: former for former in file.formers()}
        return [with_former(Item.model_validate(o), formers.get(o["item"])) for o in file]


def _warn(notices: list[str]) -> None:
    for notice in notices:
        warnings.warn(notice, stacklevel=3)

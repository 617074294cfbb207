"""The public readers, which return plain lists and pass notices on as warnings."""

import warnings
from collections.abc import Iterable, Mapping

from classfair.files import agents as agents_file
from classfair.files.columns import ReadOptions
from classfair.files.items import ItemsFile
from classfair.files.names import RosterNames
from classfair.files.source import FilePath
from classfair.market.opening import checked_unit
from classfair.schemas.events import Item
from classfair.schemas.market import Agent


def read_agents(
    path: FilePath,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> list[Agent]:
    """Read an agents file. What is odd but no fault becomes a warning.

    Args:
        path: CSV, JSON, JSON Lines or a workbook, gzipped or not.
        columns: Your own header for a field, as in `{"class": "Town"}`.
        encoding: The encoding of text that is not UTF-8.
        sheet: The sheet to read from a workbook.

    Returns:
        The agents, in the file's order.

    Raises:
        InputError: The file cannot be read, or has faults. The message names their lines.
    """
    file = agents_file.read_agents(path, ReadOptions(columns or {}, encoding, sheet))
    _warn(file.findings.notices)
    return file.agents


def read_items(
    path: FilePath,
    agents: Iterable[Agent] | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    unit: str | None = None,
) -> list[Item]:
    """Read an items file. What is odd but no fault becomes a warning.

    Args:
        path: CSV, JSON, JSON Lines or a workbook, gzipped or not.
        agents: If given, an item that names any other agent is a fault, and a table's columns
            are attributes where their rules need them.
        columns: Your own header for a field, as in `{"class": "Town"}`.
        encoding: The encoding of text that is not UTF-8.
        sheet: The sheet to read from a workbook.
        unit: The market's. With one, every item needs a size, and without, sizes are ignored.

    Returns:
        The items, in the file's order.

    Raises:
        InputError: The file cannot be read, or has faults. The message names their lines.
    """
    known = None if agents is None else RosterNames.of(agents)
    with ItemsFile(
        path, known, ReadOptions(columns or {}, encoding, sheet, unit=checked_unit(unit))
    ) as file:
        _warn(file.notices)
        return [Item.model_validate(item) for item in file]


def _warn(notices: list[str]) -> None:
    for notice in notices:
        warnings.warn(notice, stacklevel=3)

"""Reading files for a command, and telling the user what was noticed."""

from pathlib import Path

from classfair.errors import InputError
from classfair.files.agents import read_agents
from classfair.files.columns import ReadOptions
from classfair.files.findings import Findings
from classfair.files.items import ItemsFile, Returns
from classfair.files.names import RosterNames
from classfair.market.opening import checked_unit
from classfair.schemas.base import quote
from classfair.schemas.market import Agent
from classfair.services.cli.terminal import count, note, progress


def pairs(texts: list[str] | None, option: str, example: str) -> dict[str, str]:
    found = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{option} takes a pair such as {example}, not {quote(text)}")
        found[name.strip()] = value.strip()
    return found


class Inputs:
    def __init__(
        self,
        columns: list[str] | None,
        encoding: str | None,
        sheet: str | None,
        periods_by: str | None = None,
        unit: str | None = None,
    ) -> None:
        own = pairs(columns, "--column", "class=Town")
        self.options = ReadOptions(own, encoding, sheet, periods_by, checked_unit(unit))
        if self.options.columns.get("size") and unit is None:
            raise InputError("--column size: only a market with a --unit has sizes")

    def agents(self, path: str) -> list[Agent]:
        with progress("Checking the agents"):
            file = read_agents(path, self.options)
        tell(file.findings)
        return file.agents

    def items(
        self,
        path: str,
        known: RosterNames | None,
        skip_to: Path | None = None,
        returns: Returns = None,
        on_rules: bool = True,
    ) -> ItemsFile:
        with progress("Checking the items"):
            items = ItemsFile(path, known, self.options, skip_to, returns)
        for notice in items.notices if on_rules else items.findings.notices:
            note(f"note: {notice}")
        for reason in items.skipped.reasons:
            note(f"skipped: {reason}")
        if items.skipped.count:
            note(f"Skipped {count(items.skipped.count, 'item')}, saved in {items.skipped.path}.")
        return items


def tell(findings: Findings) -> None:
    for notice in findings.notices:
        note(f"note: {notice}")

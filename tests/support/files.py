"""Reading a file as a user does, with what was noticed."""

import warnings
from pathlib import Path

from classfair import read_agents, read_items
from tests.support.processes import ROOT

EXPORTS = ROOT / "tests/exports"
ELM, OAK = "Elm Pantry", "Oak Kitchen"
ROSTER = read_agents(EXPORTS / "no-item-id/agents.csv")
LOG, FOOD = EXPORTS / "no-item-id/items.csv", {"tags": "Food type"}


class Read(list):
    notes = ""


def _read(reader, data, shape, *arguments, **options):
    if not isinstance(data, Path):
        Path("file").write_bytes(data.encode() if isinstance(data, str) else data)
    with warnings.catch_warnings(record=True, action="always") as caught:
        path = data if isinstance(data, Path) else "file"
        found = Read(map(shape, reader(path, *arguments, **options)))
    found.notes = "\n".join(str(each.message) for each in caught)
    return found


def agents_in(data, **options):
    return _read(read_agents, data, lambda a: (a.agent, a.class_, a.capacity, *a.wants), **options)


def items_in(data, roster=ROSTER, **options):
    return _read(read_items, data, lambda item: item.record(), roster, **options)


def likes_in(data, roster=ROSTER, **options):
    return {item["item"]: item["likes"] for item in items_in(data, roster, **options)}


def pairs(header, *values):
    rows = zip(["rice", "rice", "soup", "soup"], [ELM, OAK] * 2, values, strict=False)
    return "\n".join(map(",".join, [("item", "agent", header), *rows]))

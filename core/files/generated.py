"""Saving a generated market as the files that the commands read."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from classfair.errors import InputError
from classfair.files.output import make_folder, text_file
from classfair.files.results import json_line
from classfair.schemas.market import Agent
from classfair.schemas.profile import Profile
from classfair.schemas.rules import as_cells, rules_of


def write_market(folder: Path, agents: Sequence[Agent], items: Iterable[object]) -> list[Path]:
    """As `agents.csv` and `items.jsonl`. Never replaces somebody's files."""
    paths = [folder / "agents.csv", folder / "items.jsonl"]
    if taken := [path for path in paths if path.exists()]:
        raise InputError(f"{taken[0]} already exists: remove it, or choose another folder")
    make_folder(folder)
    with text_file(paths[0]) as roster, text_file(paths[1]) as lines:
        rules = [as_cells(rules_of(agent)) for agent in agents]
        columns = ["agent", "class", "capacity", "wants"]
        columns += ["weight"] * any(agent.weight for agent in agents)
        columns += (header for own in sorted(rules, key=len, reverse=True) for header in own)
        columns += (n for n in Profile._fields if any(getattr(a, n) is not None for a in agents))
        writer = csv.DictWriter(
            roster, list(dict.fromkeys(columns)), extrasaction="ignore", lineterminator="\n"
        )
        writer.writeheader()
        writer.writerows(
            agent.to_dict() | {"wants": "|".join(agent.wants)} | own
            for agent, own in zip(agents, rules, strict=True)
        )
        lines.writelines(map(json_line, items))
    return paths

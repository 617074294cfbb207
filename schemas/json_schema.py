"""Writes the JSON Schema files beside the models: `make schemas`."""

import json
import sys
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from classfair.schemas.decisions import Decision
from classfair.schemas.events import Change, Close, Item, Return
from classfair.schemas.http import Problem
from classfair.schemas.log import LogHeader
from classfair.schemas.market import Agent
from classfair.schemas.report import Report
from classfair.schemas.status import ServerStatus

PUBLISHED: dict[str, Any] = {
    "agent": Agent,
    "item": Item,
    "event": Item | Return | Change | Close,
    "decision": Decision,
    "report": Report,
    "status": ServerStatus,
    "log-header": LogHeader,
    "problem": Problem,
}


def schema_files() -> dict[str, str]:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        f"{name}.schema.json": json.dumps(dialect | TypeAdapter(model).json_schema(), indent=2)
        + "\n"
        for name, model in PUBLISHED.items()
    }


if __name__ == "__main__":
    for file, text in schema_files().items():
        (Path(sys.argv[1]) / file).write_text(text, encoding="utf-8")

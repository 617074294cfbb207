"""How the last few sheets that were uploaded to a market were read. It decides nothing."""

import json
from typing import NamedTuple

from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import read_header
from classfair.store.transaction import Transaction

_KEPT = 8


class Choice(NamedTuple):
    sheet: str | None
    headers: list[str]
    answers: list[tuple[str, str]]
    """The fields of the form."""


def read_choices(server: Server, keys: Keys, kind: str) -> list[Choice]:
    """The newest first."""
    stored = json.loads(server.call(keys.choices, "HGET", keys.choices, kind) or "[]")
    return [Choice(sheet, headers, list(map(tuple, answers))) for sheet, headers, answers in stored]


def save_choice(server: Server, keys: Keys, kind: str, choice: Choice) -> None:
    others = [each for each in read_choices(server, keys, kind) if each.headers != choice.headers]
    transaction = Transaction(keys, uid=server.perform(read_header(keys)).uid)
    transaction.write("HSET", keys.choices, kind, json.dumps([choice, *others][:_KEPT]))
    transaction.commit(server)

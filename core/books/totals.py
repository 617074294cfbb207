"""Adding rows up, by any keys."""

import json
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from classfair.books.pages import KINDS, NOBODY
from classfair.books.query import META
from classfair.books.rows import Column, Rows
from classfair.books.settling import ACCEPTED, GIVEN
from classfair.schemas.decisions import Total
from classfair.schemas.market import Member
from classfair.schemas.numbers import tidy

_QUARTER_MS = 900_000  # Every time zone's day begins on a quarter of an hour.
_DATE_FORMS = {"day": "%Y-%m-%d", "month": "%Y-%m"}

Label = str | None


class Totals:
    """Unless `every_state`, it counts only what agents hold. An item counts once in each total."""

    def __init__(self, keys: Sequence[str], zone: ZoneInfo, every_state: bool) -> None:
        self._keys, self._zone, self._every_state = keys, zone, every_state
        self._labels: list[dict[Label, int]] = [{} for _ in keys]
        """For each key, the code of each of its values."""
        self._codes = np.empty((len(keys), 0), np.int64)
        self._items: Column = np.empty(0)
        self._amounts: Column = np.empty(0)

    def add(self, rows: Rows) -> None:
        """Rows that are not `own` belong to other calls. They show if an item was counted there."""
        if not self._every_state:
            rows.keep((rows["kind"] == GIVEN) | (rows["kind"] == ACCEPTED))
        codes = np.empty((len(self._keys), len(rows)), np.int64)
        for number, (key, known) in enumerate(zip(self._keys, self._labels, strict=True)):
            labels, places = self._values(key, rows)
            own = [known.setdefault(label, len(known)) for label in labels]
            codes[number] = np.array(own, np.int64)[places]
        group, example = self._grouped(codes)
        _, item = _ranked(rows["origin"])
        _, first = np.unique(item * len(example) + group, return_index=True)
        items = np.bincount(group[first], rows["own"][first], len(example))
        amounts = np.bincount(group, rows["share"] * rows["size"] * rows["own"], len(example))
        self._merge(codes[:, example], items, amounts)

    def rows(self, members: Iterable[Member]) -> list[Total]:
        """In the order of their keys. Each of these agents, or its class, has at least a 0."""
        columns = [
            np.array(list(labels), object)[codes].tolist()
            for labels, codes in zip(self._labels, self._codes, strict=True)
        ]
        labels = list(zip(*columns, strict=True)) if columns else [()] * len(self._items)
        figures = zip(self._items.tolist(), self._amounts.round(9).tolist(), strict=True)
        found = dict(zip(labels, figures, strict=True))
        if who := next((key for key in ("agent", "class") if key in self._keys), None):
            served = set(columns[self._keys.index(who)])
            for member in members:
                if (member.agent if who == "agent" else member.class_) not in served:
                    own = {"agent": member.agent, "class": member.class_}
                    found[tuple(map(own.get, self._keys))] = (0, 0)
        return [
            {
                **dict(zip(self._keys, label, strict=True)),
                "items": int(found[label][0]),
                "amount": tidy(float(f"{found[label][1]:.13g}")),
            }
            for label in sorted(found, key=lambda each: [part or "" for part in each])
        ]

    def _values(self, key: str, rows: Rows) -> tuple[Sequence[Label], Column]:
        """The key's values among the rows, and for each row a place among those."""
        if key in ("agent", "class"):
            names = rows.agents if key == "agent" else rows.classes
            present, places = _ranked(rows[key])
            return [None if row == NOBODY else names[row] for row in present.tolist()], places
        if key == "state":
            places = rows["kind"].astype(int)
            places[rows["answer_by"] > 0] = len(KINDS)
            return [*KINDS, "offered"], places
        if key in _DATE_FORMS:
            quarters, places = _ranked(rows["at"] // _QUARTER_MS)
            return [self._date(quarter, _DATE_FORMS[key]) for quarter in quarters.tolist()], places
        if key == "tag":
            each = [_joined(tags) for _, tags, _ in rows.texts()]
        else:
            name = key.removeprefix(META)
            each = [_detail(meta, name) for _, _, meta in rows.texts()]
        labels = {label: place for place, label in enumerate(dict.fromkeys(each))}
        return list(labels), np.fromiter(map(labels.__getitem__, each), int, len(each))

    def _date(self, quarter: int, form: str) -> Label:
        seconds = quarter * _QUARTER_MS / 1000
        return datetime.fromtimestamp(seconds, self._zone).strftime(form) if quarter else None

    def _grouped(self, codes: Column) -> tuple[Column, Column]:
        """The number of each column's group, and one column of each group."""
        group = np.zeros(codes.shape[1], np.int64)
        for own, labels in zip(codes, self._labels, strict=True):
            _, group = _ranked(group * len(labels) + own)
        example = np.zeros(group.max(initial=-1) + 1, np.int64)
        example[group] = np.arange(len(group))
        return group, example

    def _merge(self, codes: Column, items: Column, amounts: Column) -> None:
        codes = np.hstack([self._codes, codes])
        group, example = self._grouped(codes)
        self._codes = codes[:, example]
        self._items = np.bincount(group, np.append(self._items, items), len(example))
        self._amounts = np.bincount(group, np.append(self._amounts, amounts), len(example))


def _ranked(numbers: Column) -> tuple[Column, Column]:
    """The different numbers in order, and each one's place among those."""
    if len(numbers) and numbers.max() - (low := numbers.min()) < 4 * len(numbers):
        present = np.bincount(numbers - low) > 0  # Counting them is quicker than sorting them.
        return np.flatnonzero(present) + low, (np.cumsum(present) - 1)[numbers - low]
    return np.unique(numbers, return_inverse=True)


def _joined(tags: list[str] | None) -> Label:
    return None if not tags else tags[0] if len(tags) == 1 else "|".join(sorted(set(tags)))


def _detail(meta: Any, name: str) -> Label:
    value = meta.get(name) if isinstance(meta, dict) else None
    if value is None or isinstance(value, str):
        return value or None
    return json.dumps(value, ensure_ascii=False, sort_keys=True)

"""What a market remembers of its events, so that each counts once and an item can be answered."""

import json
from collections.abc import Container, Iterable
from typing import Any
from zlib import crc32

from classfair.market.items.life import Life
from classfair.market.items.marks import Mark, Marks, pack_mark, period_at
from classfair.market.results import Duplicate, Rejection
from classfair.schemas.arrival import Arrival
from classfair.schemas.attributes import meaning_of
from classfair.schemas.base import quote
from classfair.schemas.limits import MAX_COPIES
from classfair.schemas.quick_pack import pack

_canonical = json.JSONEncoder(sort_keys=True).encode


class _EveryItem:
    def __contains__(self, item: object) -> bool:
        return True


EVERY_ITEM = _EveryItem()


class Memory:
    """The caller owns it, and may keep most of it elsewhere: for the events to come, it only has to
    hold the marks of their ids and the lives of the items that they answer.

    `keeping` names the new items whose lives it is to hold.
    """

    def __init__(
        self, marks: Marks | None = None, keeping: Container[str] = (), lives: Iterable[Life] = ()
    ) -> None:
        self.marks: Marks = {} if marks is None else marks
        self.keeping = keeping
        self.lives = {life.arrival.item: life for life in lives}
        self._aged: dict[str, Life] = {}

    def life_of(self, item: str) -> Life | None:
        return self.lives.get(item) or self._aged.get(item)

    def mark_of(self, key: str) -> Mark | None:
        return Mark.unpack(self.marks[key]) if key in self.marks else None

    def admit(self, item: str, digest: int, period: int, seq: int) -> Duplicate | Rejection | None:
        """Mark an item that is new, or a corrected copy of a cancelled one. Or say why not."""
        if item not in self.marks:
            self.marks[item] = pack_mark(period, seq, digest)
            return None
        mark = Mark.unpack(self.marks[item])
        contents = (*mark.former, mark.digest)
        if digest in contents:
            return Duplicate(mark.seq)
        if not mark.cancelled:
            return _in_use(item)
        if len(contents) >= MAX_COPIES:
            return Rejection(f"the id {quote(item)} has had {MAX_COPIES} contents: use a new one")
        self.marks[item] = Mark(period, seq, digest, former=contents).pack()
        return None

    def repeat(self, key: str, digest: int) -> Duplicate | Rejection | None:
        """What comes of an answer or a change, if its id has been seen."""
        if (first := self.mark_of(key)) is None:
            return None
        return Duplicate(first.seq or None) if digest == first.digest else _in_use(key)

    def note(self, key: str, digest: int, period: int, seq: int = 0) -> None:
        """Mark an answer or a change that counted, with the decision that it made."""
        self.marks[key] = pack_mark(period, seq, digest)

    def follow(self, life: Life) -> None:
        """Hold an item as an answer has left it."""
        item, decision = life.arrival.item, life.decision
        self.lives[item] = life
        if (mark := Mark.unpack(self.marks[item])).seq != life.seq:
            cancelled = decision.get("cancelled", False)
            newest = mark._replace(period=decision["period"], seq=life.seq, cancelled=cancelled)
            self.marks[item] = newest.pack()

    def forget_ids_before(self, period: int) -> None:
        self.marks = {key: mark for key, mark in self.marks.items() if period_at(mark) >= period}
        self._aged = {item: life for item, life in self._aged.items() if item in self.marks}

    def age_lives_before(self, period: int) -> None:
        for item in [item for item, life in self.lives.items() if life.decision["period"] < period]:
            self._aged[item] = self.lives.pop(item).once_aged()


def digest_of_item(
    arrival: Arrival, named: list[Any], passed_over: list[Any], size: float | None
) -> int:
    """A checksum of what an item means. Stored marks hold it, so it must never change.

    A record goes by its agents' names and not by their rows, since it may name unknown ones.
    """
    tags, meta, own = arrival.tags, arrival.meta, arrival.others
    if own and "given" in own:
        named, passed_over = sorted(set(arrival.likes or ())), sorted(set(arrival.except_ or ()))
    content: object = named
    if tags or meta is not None:
        content = [named, sorted(set(tags or ())), "" if meta is None else _canonical(meta)]
    if size is not None:
        content = [content, size]
    if arrival.attributes is not None or passed_over:
        meaning = meaning_of(arrival.attributes or {})
        if meaning or passed_over or arrival.is_for_everyone:
            content = [content, meaning, passed_over, arrival.is_for_everyone]
    if own and ("stops" in own or "crate" in own):
        content = [content, own.get("stops"), float(own.get("crate", 0))]
    if own and ("given" in own or own.get("history")):
        given = sorted([[agent, float(amount)] for agent, amount in own.get("given", {}).items()])
        content = [content, given, bool(own.get("history"))]
    if own and ("page" in own or own.get("except_classes")):
        content = [content, own.get("page", ""), sorted(set(own.get("except_classes", ())))]
    return crc32(pack(content))


def digest_of(data: object) -> int:
    """Likewise for any other event, as JSON data."""
    return crc32(_canonical(data).encode())


def _in_use(key: str) -> Rejection:
    return Rejection(f"the id {quote(key.strip())} was already used, with other content")

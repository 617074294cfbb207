"""The decisions that one receiver has not had yet."""

import hashlib
import json
from collections import deque
from datetime import UTC, datetime
from typing import Literal, NamedTuple

from classfair.errors import InputError, NotFound
from classfair.schemas.base import Model, quote
from classfair.schemas.decisions import Decision, DecisionRecord
from classfair.schemas.times import moment
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import read_header
from classfair.store.state.offers import offered_at
from classfair.store.streams.decisions import FOLLOW_SECONDS, DecisionReader
from classfair.store.streams.receivers import Place


class Message(NamedTuple):
    seq: int
    id: str
    """The same whenever this decision is sent, and never that of another."""
    body: str


class _Context(Model):
    """What a message's body says besides the decision."""

    type: str
    timestamp: datetime
    market: str
    unit: str | None
    answer_by: datetime | None


class Outbox:
    """`after` is where a new receiver starts: by default, before the oldest decision kept."""

    def __init__(
        self, server: Server, keys: Keys, receiver: str, after: int | Literal["now"] | None = None
    ) -> None:
        self._server = server
        self._header = header = server.perform(read_header(keys))
        self._place = Place(server, header, receiver)
        self._waiting = deque[DecisionRecord]()
        self._read_at = datetime.now(UTC)
        self.wanted = (
            header.seq if after == "now" else header.dropped_seq if after is None else after
        )
        if (stored := self._place.move(0, 0)) is None:
            if self.wanted > header.seq:
                raise InputError(f"--after: the last decision is {header.seq}, not {self.wanted}")
            server.perform(DecisionReader.open(keys, self.wanted))  # Raises if they were dropped.
        self.is_new = stored is None
        self.delivered = self._known(self._place.open(self.wanted))

    def next(self) -> Message | None:
        """The same message until it is `done`. It waits a moment for one."""
        self._move(self.delivered)
        if self._waiting and self._waiting[0]["seq"] != self.delivered + 1:
            self._waiting.clear()
        if not self._waiting:
            reader = DecisionReader(self._header, self.delivered)
            self._waiting += self._server.perform(reader.read(FOLLOW_SECONDS))
            self._read_at = datetime.now(UTC)
        self._pass_over_the_unsent()
        if not self._waiting:
            return None
        decision = Decision.model_validate(self._waiting[0])
        fields = decision.to_dict()
        # After a restore from a backup, the same seq may be another decision. The digest is of the
        # decision alone, as in earlier releases, since the rest of the body can change.
        digest = hashlib.sha256(json.dumps(fields, ensure_ascii=False).encode()).hexdigest()[:8]
        body = json.dumps(fields | self._context(decision).to_dict(), ensure_ascii=False)
        return Message(decision.seq, f"msg_{self._header.uid}_{decision.seq}_{digest}", body)

    def done(self, message: Message) -> None:
        self._move(message.seq)
        self._waiting.popleft()

    def _pass_over_the_unsent(self) -> None:
        """Nobody is to be told of history, or of an item that was left out."""
        last = 0
        while self._waiting and not self._waiting[0].keys().isdisjoint(("history", "left_out")):
            last = self._waiting.popleft()["seq"]
        if last:
            self._move(last)
            if self.delivered != last:  # Another process has moved the receiver's place.
                self._waiting.clear()

    def _context(self, decision: Decision) -> _Context:
        header = self._server.perform(read_header(self._header.keys))  # Its policy may change.
        offered_ms = header.answer_within and offered_at(self._server, header.keys, decision)
        # An offer that is too old to decline never expires.
        can_expire = decision.period >= max(header.period - 1, header.remembered.start)
        due_ms = offered_ms + 1000 * (header.answer_within or 0) if offered_ms and can_expire else 0
        return _Context(
            type=f"item.{_kind(decision)}",
            timestamp=moment(offered_ms or 0) or self._read_at,
            market=header.keys.market,
            unit=header.unit,
            answer_by=moment(due_ms),
        )

    def _move(self, to: int) -> None:
        self.delivered = self._known(self._place.move(self.delivered, to))

    def _known(self, place: int | None) -> int:
        if place is None:
            market = quote(self._header.keys.market)
            raise NotFound(f"market {market} has forgotten this receiver")
        return place


def _kind(decision: Decision) -> str:
    if decision.replaces:
        kinds = ("cancelled", "corrected", "retried")
        return next((kind for kind in kinds if getattr(decision, kind)), "declined")
    return "decided" if decision.recorded is None else "recorded"


def forget_receiver(server: Server, keys: Keys, receiver: str) -> int | None:
    """Let retention go on without it. Returns the `seq` that it had come to, if it was known."""
    return Place(server, server.perform(read_header(keys)), receiver).forget()

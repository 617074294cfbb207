"""The decisions that one receiver has not had yet."""

import hashlib
import json
from collections import deque
from typing import Literal, NamedTuple

from classfair.errors import InputError, NotFound
from classfair.schemas.base import quote
from classfair.schemas.decisions import Decision, DecisionRecord
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import read_header
from classfair.store.streams.decisions import FOLLOW_SECONDS, DecisionReader
from classfair.store.streams.receivers import Place


class Message(NamedTuple):
    seq: int
    id: str
    """The same whenever this decision is sent, and never that of another."""
    body: str


class Outbox:
    """`after` is where a new receiver starts: by default, before the oldest decision kept."""

    def __init__(
        self, server: Server, keys: Keys, receiver: str, after: int | Literal["now"] | None = None
    ) -> None:
        self._server = server
        self._header = header = server.perform(read_header(keys))
        self._place = Place(server, header, receiver)
        self._waiting = deque[DecisionRecord]()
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
        if not self._waiting:
            return None
        decision = Decision.model_validate(self._waiting[0])
        body = json.dumps(decision.to_dict(), ensure_ascii=False)
        # After a restore from a backup, the same seq may be another decision.
        digest = hashlib.sha256(body.encode()).hexdigest()[:8]
        return Message(decision.seq, f"msg_{self._header.uid}_{decision.seq}_{digest}", body)

    def done(self, message: Message) -> None:
        self._move(message.seq)
        self._waiting.popleft()

    def _move(self, to: int) -> None:
        self.delivered = self._known(self._place.move(self.delivered, to))

    def _known(self, place: int | None) -> int:
        if place is None:
            market = quote(self._header.keys.market)
            raise NotFound(f"market {market} has forgotten this receiver")
        return place


def forget_receiver(server: Server, keys: Keys, receiver: str) -> int | None:
    """Let retention go on without it. Returns the `seq` that it had come to, if it was known."""
    return Place(server, server.perform(read_header(keys)), receiver).forget()

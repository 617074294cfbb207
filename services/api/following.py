"""Streams that wait at the same place in a market's decisions share one read."""

import asyncio
from dataclasses import replace
from functools import partial

from classfair.schemas.decisions import DecisionRecord
from classfair.store.connection.async_server import AsyncServer
from classfair.store.streams.decisions import DecisionReader

_Place = tuple[str, str, int]
_Read = asyncio.Task[list[DecisionRecord] | None]


class Followers:
    """Its server is its own, so that idle streams leave items every connection that may block."""

    def __init__(self, server: AsyncServer) -> None:
        self.server = server
        self._reads: dict[_Place, _Read] = {}

    async def next(self, reader: DecisionReader, follow: bool) -> list[DecisionRecord] | None:
        """As the reader's own `next`."""
        if not follow:
            return await self.server.perform(reader.next(follow))
        place = reader.header.keys.market, reader.header.uid, reader.after
        if not (read := self._reads.get(place)):
            read = asyncio.create_task(self.server.perform(replace(reader).next(follow)))
            read.add_done_callback(partial(self._forget, place))
            self._reads[place] = read
        records = await asyncio.shield(read)
        reader.after += len(records or ())
        return records

    def _forget(self, place: _Place, read: _Read) -> None:
        del self._reads[place]
        if not read.cancelled():
            read.exception()  # Or else it would be logged, if all its streams have ended.

"""The gates of the API."""

import asyncio
import threading

from classfair.services.api.admission import Gates


def test_the_markets_of_a_frozen_node_leave_threads_for_the_others():
    async def read_beside_them():
        gate, thaw = Gates(node_of=lambda market: market[0]).reads, threading.Event()
        stuck = [asyncio.create_task(gate.in_thread(f"a{n}", thaw.wait)) for n in range(40)]
        await asyncio.sleep(0)
        try:
            return await asyncio.wait_for(gate.in_thread("b", lambda: "served"), 10)
        finally:
            thaw.set()
            await asyncio.gather(*stuck)

    assert asyncio.run(read_beside_them()) == "served"

"""The three ways in, behind one face. `allocate` gives None if it has no answer soon."""

import asyncio
from contextlib import suppress

import httpx

from classfair import AsyncClient, Client, Decision, ServerUnavailable, WaitTimeout
from tests.support.processes import until

PATIENCE = 120
SOON = 0.5


class SyncProducer:
    def __init__(self, url, replicas):
        self._client = Client(url, replicas=replicas, patience=PATIENCE)

    def allocate(self, market, item):
        with suppress(WaitTimeout, ServerUnavailable):
            return self._client.allocate(market, item, timeout=SOON)

    def publish(self, market, items):
        self._client.publish_many(market, items)


class AsyncProducer:
    def __init__(self, url, replicas):
        self._client = AsyncClient(url, replicas=replicas, patience=PATIENCE)
        self._run = asyncio.new_event_loop().run_until_complete

    def allocate(self, market, item):
        with suppress(WaitTimeout, ServerUnavailable):
            return self._run(self._client.allocate(market, item, timeout=SOON))

    def publish(self, market, items):
        self._run(self._client.publish_many(market, items))


class HttpProducer:
    def __init__(self, address):
        self._http = httpx.Client(base_url=address, timeout=PATIENCE, trust_env=False)

    def allocate(self, market, item):
        response = self._post(market, item, SOON)
        return Decision(**response.json()) if response and response.status_code == 200 else None

    def publish(self, market, items):
        until(lambda: self._post(market, items, 0), PATIENCE)

    def _post(self, market, body, wait):
        with suppress(httpx.TransportError):
            response = self._http.post(f"/v1/markets/{market}/items?wait={wait}", json=body)
            assert response.status_code in (200, 202, 503), response.text
            return response if response.is_success else None

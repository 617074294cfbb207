"""A whole running service: server, matcher, auditor and API."""

from contextlib import suppress

import httpx

from classfair import Client
from tests.support.processes import free_port, until


def answers(url):
    with suppress(httpx.TransportError):
        return httpx.get(url, trust_env=False).is_success
    return False


def start_api(processes, url, *arguments, **options):
    port = free_port()
    process = processes.classfair("api", "--redis", url, "--port", port, *arguments, **options)
    until(lambda: answers(f"http://127.0.0.1:{port}/healthz"))
    http = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=30, trust_env=False)
    http.process = process
    return http


class Service:
    def __init__(self, processes):
        self.server = processes.server()
        self.client = Client(self.server.url)
        processes.matcher(self.server.url)
        processes.auditor(self.server.url)
        self.http = start_api(processes, self.server.url)
        self.address = str(self.http.base_url)

"""Each test here runs on the embedded Valkey, and again on the system's Redis."""

import json
import threading
from datetime import datetime
from pathlib import Path

import pytest

from classfair import Client
from classfair.operations.audit_jobs import AuditJobs
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from classfair.workers.matcher import Matcher
from tests.support.markets import AGENTS
from tests.support.processes import Processes, tool
from tests.support.store import drain


@pytest.fixture(scope="session", params=["valkey", "redis"])
def running(request):
    with Processes() as processes:
        yield processes.server(binary=tool("redis-server") if request.param == "redis" else None)


@pytest.fixture
def raw(running):
    running.redis.flushall()
    yield running.redis
    running.redis.config_set("maxmemory", 0)


@pytest.fixture
def url(running, raw):
    return running.url


@pytest.fixture
def server(url):
    server = Server(url, patience=0)
    yield server
    server.close()


@pytest.fixture
def client(url):
    with Client(url) as client:
        yield client


@pytest.fixture
def market(client):
    client.create_market("m", AGENTS, seed=1)
    return "m"


@pytest.fixture
def in_thread(raw):
    """Runs a worker until the test ends, or until the returned function is called."""
    stoppers = []

    def start(worker):
        stop = threading.Event()
        thread = threading.Thread(target=worker.run, args=(stop,))
        thread.start()
        stoppers.append(lambda: (stop.set(), thread.join()))
        return stoppers[-1]

    yield start
    for stopper in stoppers:
        stopper()


@pytest.fixture
def matcher(server, in_thread):
    in_thread(matcher := Matcher(server))
    return matcher


@pytest.fixture
def auditor(server):
    """An auditor's jobs, which the test runs itself."""
    return AuditJobs(server, "auditor", 2**30, Path("archive"))


@pytest.fixture
def send(raw, server):
    """Sends events as if at noon on that day, and has them decided."""

    def send_on(day, *events, market="m"):
        noon = datetime.fromisoformat(f"{day}T12:00Z").timestamp()
        entry = f"{int(noon * 1000)}-*"
        raw.xadd(keys_of(market).events, {"json": json.dumps(events)}, id=entry)
        drain(server, market)

    return send_on

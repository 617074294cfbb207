import os
import subprocess
import threading
from http.server import BaseHTTPRequestHandler

import pytest

from classfair import CheckFailed
from classfair.operations.notifying import Outbox
from classfair.operations.status import overview
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from classfair.workers import webhook
from classfair.workers.notifier import notify_until
from tests.support.markets import AGENTS, item
from tests.support.processes import cli, until
from tests.support.receiver import SECRET


@pytest.fixture
def notify(service, processes, receiver):
    def start(market, *arguments, **settings):
        command = ("notify", market, "--redis", service.server.url, *arguments)
        env = os.environ | receiver.settings | settings
        return processes.classfair(*command, env=env, stderr=subprocess.PIPE, text=True)

    return start


def lacking(service, market):
    (found,) = overview(Server(service.server.url), [market]).markets
    return list(found.unnotified.values())


def test_every_decision_arrives_in_order_through_an_outage_and_a_kill(service, receiver, notify):
    client = service.client
    client.create_market("m", AGENTS)
    client.allocate_many("m", [item(n, "a1", "b1", meta={"note": "é <b>"}) for n in range(30)])
    receiver.answer = lambda decision: (
        503 if decision["seq"] == 10 and receiver.refused < 2 else 200
    )
    first = notify("m")
    until(lambda: len(receiver.decisions) == 30)

    receiver.stop()
    client.decline("m", "0", "a1")
    client.close_period("m")
    client.allocate_many("m", [item(n, "a1") for n in range(30, 60)])
    client.report("m", wait=True)
    assert lacking(service, "m") == [31]
    with pytest.raises(CheckFailed, match=r"notify:127\.0\.0\.1-"):
        client.archive("m", "archive")

    receiver.answer = lambda decision: (decision["seq"] == 45 and first.kill()) or 200
    receiver.start()
    assert first.wait(60) == -9
    receiver.answer = lambda decision: 200
    second = notify("m", "--after", "now")  # Its stored place wins.
    until(lambda: lacking(service, "m") == [0])
    for body, decision in zip(receiver.decisions, client.decisions("m"), strict=True):
        assert body.items() >= decision.to_dict().items()
    assert len(receiver.taken) <= len(receiver.decisions) + 1
    assert len(client.archive("m", "archive")) == 1
    second.terminate()
    assert second.wait(10) == 0
    log = first.stderr.read()
    assert "503" in log and "private" not in log


class StopAtFirstPause(threading.Event):
    """Notes how long the notifier means to pause, and stops it instead."""

    def wait(self, timeout=None):
        self.seconds = timeout
        self.set()
        return True


@pytest.mark.parametrize(
    ("asked", "least", "most"),
    [("120", 120, 120), ("86400", 3600, 3600), ("0", 0.1, 0.25), ("soon", 0.1, 0.25)],
)
def test_it_pauses_as_long_as_retry_after_asks_up_to_an_hour(
    service, receiver, monkeypatch, asked, least, most
):
    def end_headers(handler, plain=BaseHTTPRequestHandler.end_headers):
        handler.send_header("Retry-After", asked)
        plain(handler)

    monkeypatch.setattr(BaseHTTPRequestHandler, "end_headers", end_headers)
    receiver.answer = lambda decision: 429
    service.client.create_market(market := f"busy-{asked}", AGENTS)
    service.client.allocate(market, item("pie", "a1"))
    target, stop = webhook.Receiver(receiver.url, SECRET), StopAtFirstPause()
    notify_until(stop, Outbox(Server(service.server.url), keys_of(market), target.name), target)
    assert least <= stop.seconds <= most
    assert (receiver.refused, lacking(service, market)) == (1, [1])


@pytest.mark.slow
def test_a_new_receiver_may_start_later_and_be_forgotten(service, receiver, notify):
    service.client.create_market("late", AGENTS)
    service.client.allocate_many("late", [item(n) for n in range(3)])
    running = notify("late", "--after", "2", CLASSFAIR_WEBHOOK_SECRET=f"whsec_b3RoZXI= {SECRET}")
    until(lambda: lacking(service, "late") == [0])
    assert [decision["seq"] for decision in receiver.decisions] == [3]
    forget = ("notify", "late", "--url", receiver.url, "--forget", "--redis", service.server.url)
    assert "up to 3" in cli(*forget).stdout
    assert (running.wait(10), lacking(service, "late")) == (2, [])


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        ([], {"CLASSFAIR_WEBHOOK_SECRET": ""}, "set CLASSFAIR_WEBHOOK_SECRET"),
        (["--url", "ftp://127.0.0.1"], {}, "http://"),
        ([], {}, 'no market "absent"'),
    ],
)
def test_a_fault_in_its_settings_stops_it_at_once(notify, arguments, settings, message):
    process = notify("absent", *arguments, **settings)
    assert (process.wait(30), message in process.stderr.read()) == (2, True)

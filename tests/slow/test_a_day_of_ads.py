"""A publisher's day through the live pipeline, with hourly periods."""

import pytest

from classfair import Client, read_agents, read_items
from classfair.lab import targeting
from tests.support import ad_day
from tests.support.markets import REFERENCE

PUBLIC = REFERENCE / "data/ads"


def generated():
    agents, requests = targeting.ads(2000, 40)
    return ad_day.a_day(agents, list(requests), count=12_000, campaigns=40)


def public():
    if not PUBLIC.exists():
        pytest.skip("the public ad requests are absent")
    requests = [item.record() for item in read_items(PUBLIC / "items.jsonl.gz")]
    return ad_day.a_day(read_agents(PUBLIC / "agents.csv"), requests)


@pytest.fixture
def client(processes):
    server = processes.server()
    processes.matcher(server.url)
    processes.auditor(server.url)
    with Client(server.url) as client:
        yield client


@pytest.mark.timeout(900)
def test_goals_are_delivered_evenly_and_a_newcomer_gets_no_burst(client):
    day = public()
    outcome = ad_day.outcome(day, ad_day.send(client, "ads", day))
    assert outcome.goals >= 0.99
    assert outcome.ahead < 1
    assert outcome.by_noon < 0.54
    assert 0.04 < outcome.newcomer < 1.05 / 12 + 1 / day.campaigns[-1]["goal"]
    assert client.report("ads", wait=True, timeout=600, periods=(1, 24)).violations == []


def test_a_day_that_is_exported_and_loaded_every_hour_is_decided_the_same(client, tmp_path):
    def moved(market):
        client.export(market, log := tmp_path / "log", period=client.market_status(market).period)
        return client.load(log, market=f"{market}.")

    day = generated()
    steady = list(ad_day.send(client, "steady", day))
    assert list(ad_day.send(client, "moved", day, moved)) == steady
    assert ad_day.outcome(day, steady).ahead < 1

import signal
import subprocess

from classfair import Client
from classfair.store.keys import keys_of
from tests.support.markets import AGENTS, decide, random_market
from tests.support.processes import freeze, until


def test_a_frozen_matcher_that_wakes_up_cannot_commit(processes):
    url = processes.server().url
    agents, items = random_market(4, items=4000, capacity=200)
    with Client(url) as client:
        client.create_market("m", agents)
        client.publish_many("m", items)
        sleeper = processes.matcher(url, "--batch-size", 1, stderr=subprocess.PIPE, text=True)
        until(lambda: client.market_status("m").seq)
        freeze(sleeper)
        assert client.market_status("m").seq < len(items)
        processes.matcher(url)
        until(lambda: client.market_status("m").seq == len(items))
        sleeper.send_signal(signal.SIGCONT)
        assert any("commit refused" in line or "handed over" in line for line in sleeper.stderr)
        assert list(client.decisions("m")) == decide(agents, items).decisions


def test_sigterm_hands_every_lease_back(processes):
    server = processes.server()
    with Client(server.url) as client:
        client.create_market("m", AGENTS)
        matcher = processes.matcher(server.url)
        until(lambda: client.market_status("m").matcher)
        matcher.terminate()
        assert matcher.wait(30) == 0
        assert (client.status().matchers, server.redis.exists(keys_of("m").lease)) == ([], 0)

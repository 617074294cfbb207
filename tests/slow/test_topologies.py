import asyncio
import json
import subprocess
from collections import Counter

import pytest
import trustme
from redis.crc import key_slot

from classfair import AsyncClient, Client, InputError, ServerUnavailable
from classfair.store.connection.server import Server
from tests.support.markets import AGENTS, item
from tests.support.processes import EXAMPLE, cli, free_port, tool, until
from tests.support.store import drain
from tests.support.topologies import (
    QUICK_SYNC,
    cluster_url,
    replica_of,
    start_cluster,
    start_sentinel,
)
from tests.support.traffic import Traffic


def allocate_with_asyncio(url, market):
    async def main():
        async with AsyncClient(url) as client:
            return await client.allocate(market, item("by-asyncio", "a1"), timeout=30)

    return asyncio.run(main())


def test_a_sentinel_failover_under_load_loses_nothing(processes, tmp_path):
    master = processes.server(*QUICK_SYNC)
    replicas = [replica_of(processes, master) for _ in range(2)]
    sentinel = start_sentinel(processes, master.port, replicas=2)
    url = f"redis+sentinel://127.0.0.1:{free_port()},127.0.0.1:{sentinel.port}/main"
    for _ in range(2):
        processes.matcher(url, "--replicas", 1)
    processes.auditor(url, "--interval", 0.5)
    with Traffic(url, markets=4, replicas=1) as traffic:
        until(lambda: traffic.told() > 50)
        master.kill()
        until(lambda: any(r.role() == "master" for r in replicas), 60)
        traffic.await_progress(1000)
    assert traffic.verify(tmp_path) == traffic.count()
    assert allocate_with_asyncio(url, "m0").item == "by-asyncio"


def test_with_replicas_nothing_is_acknowledged_or_decided_until_they_have_it(processes):
    master = processes.server(*QUICK_SYNC)
    with Client(master.url) as client:
        client.create_market("m", AGENTS)
        with pytest.raises(ServerUnavailable, match="only 0 of 1 replicas"):
            Client(master.url, replicas=1, patience=0).publish("m", item("o", "a1"))
        with pytest.raises(ServerUnavailable, match="only 0 of 1 replicas"):
            drain(Server(master.url, replicas=1, patience=0))
        assert client.market_status("m").seq == 0
        replica_of(processes, master)
        drain(Server(master.url, replicas=1))
        assert client.market_status("m").seq == 1


def move_slot(slot, source, target, between_keys):
    def cluster(node, *arguments):
        return node.redis.execute_command("CLUSTER", *arguments)

    cluster(target, "SETSLOT", slot, "IMPORTING", cluster(source, "MYID"))
    cluster(source, "SETSLOT", slot, "MIGRATING", cluster(target, "MYID"))
    while keys := cluster(source, "GETKEYSINSLOT", slot, 4):
        source.redis.migrate("127.0.0.1", target.port, keys, 0, 5000)
        between_keys()
    for node in (target, source):
        cluster(node, "SETSLOT", slot, "NODE", cluster(target, "MYID"))


def test_two_matchers_serve_thirty_markets_while_a_cluster_moves_a_slot(processes, tmp_path):
    nodes = start_cluster(processes)
    url = cluster_url(nodes)
    processes.matcher(url)
    processes.matcher(nodes[1].url)  # A plain URL finds out for itself that this is a cluster.
    processes.auditor(url, "--queue-redis", processes.server().url, "--interval", 0.5)
    slot = key_slot(b"m0")
    source, target = nodes[slot // 5462], nodes[(slot // 5462 + 1) % 3]

    def redirected():
        before = source.redis.info("errorstats")
        until(lambda: source.redis.info("errorstats") != before)

    with Traffic(url, markets=30) as traffic:
        holders = lambda: Counter(each.matcher for each in traffic.client.status().markets)  # noqa: E731
        until(lambda: None not in (found := holders()) and list(found.values()) == [15, 15])
        until(lambda: traffic.seen["m0"])
        move_slot(slot, source, target, between_keys=redirected)
        before = len(traffic.acknowledged["m0"])
        until(lambda: len(traffic.acknowledged["m0"]) > before, 60)
    assert traffic.verify(tmp_path) == traffic.count()
    assert target.redis.exists("classfair:{m0}:decisions")
    assert allocate_with_asyncio(nodes[0].url, "m0").item == "by-asyncio"
    assert "--queue-redis" in cli("auditor", "--redis", url, "--metrics-port", 0, status=2).stderr
    found = json.loads(cli("doctor", "--redis", nodes[0].url, "--json", status=1).stdout)
    assert len({each["node"] for each in found}) == 3


def test_tls_with_an_acl_user_and_no_password_in_any_message(processes, tmp_path):
    authority, port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    certificate = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    certificate.write_to_path(pem := tmp_path / "server.pem")
    tls = (
        "--tls-port",
        port,
        "--tls-cert-file",
        pem,
        "--tls-key-file",
        pem,
        "--tls-auth-clients",
        "no",
    )
    server = processes.server(*tls, binary=tool("redis-server"))
    rights = "on >s3cr@t/word ~classfair:* ~rq:* +@all -@dangerous +info"
    server.redis.execute_command("ACL", "SETUSER", "fair", *rights.split())
    server.redis.config_set("requirepass", "another")
    url = f"rediss://fair:s3cr%40t%2Fword@127.0.0.1:{port}?ssl_ca_certs={ca}"

    assert json.loads(cli("run", *EXAMPLE, "--json", "--redis", url).stdout)["items"] == 300
    matcher = processes.matcher(url, "--log-level", "debug", stderr=subprocess.PIPE, text=True)
    Client(url).create_market("m", AGENTS)
    assert allocate_with_asyncio(url, "m").shares == {"a1": 1}
    said = [
        cli("doctor", "--redis", url, status=1).stdout,
        cli("status", "--redis", url.replace("word", "typo"), status=1).stderr,
        cli("status", "--redis", url.partition("?")[0], status=1).stderr,
    ]
    server.kill()
    said += iter(lambda: (line := matcher.stderr.readline()) * ("cannot" not in line), "")
    matcher.terminate()
    said += [matcher.communicate()[1]]
    assert "refused the user or password" in said[1]
    assert "certificate" in said[2]
    assert "s3cr" not in "".join(said)


@pytest.mark.parametrize(
    "url",
    [
        "redis://:s3cr/t@127.0.0.1:1",
        "redis://:s3cr?t@127.0.0.1:1",
        "redis://:s3cr#t@127.0.0.1:1",
        "redis://user:s3cr",
        "http://:s3cr@127.0.0.1:1",
        "unix://:12/s3cr@/socket",
        "redis://127.0.0.1:1?pasword=s3cr",
        "redis+sentinel://:s3cr@127.0.0.1:1",
        "redis://:s3cr@127.0.0.1:1?socket_connect_timeout=-1",
    ],
)
def test_a_url_that_cannot_be_read_is_never_shown(url):
    with pytest.raises(InputError, match="cannot read the server's URL") as caught:
        Client(url)
    assert "s3cr" not in str(caught.value)


def test_with_replicas_a_full_server_still_takes_a_policy_and_a_deletion(processes):
    master = processes.server(*QUICK_SYNC)
    replica_of(processes, master)
    with Client(master.url, replicas=1) as client:
        client.create_market("m", AGENTS)
        master.redis.config_set("maxmemory", 1)
        assert client.set_policy("m", keep=0).keep == 0
        client.delete_market("m")

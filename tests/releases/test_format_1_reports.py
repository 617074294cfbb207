import json
from pathlib import Path

import pytest

from classfair import Client
from classfair.operations.audit_jobs import AuditJobs
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from tests.support.markets import AGENTS, item
from tests.support.store import drain


@pytest.mark.parametrize("release", [1], indirect=True)
def test_the_release_reads_a_kept_violation_and_its_auditor_does_not_erase_it(release, server):
    Path("agents.json").write_text(json.dumps(AGENTS))
    for name, algorithm in (("honest", "match-and-shift"), ("m", "greedy")):
        release.run("create", name, "agents.json", "--algorithm", algorithm)
    client, store = Client(server.url), Server(server.url)
    client.publish_many("m", [item(n, "a1", "b1") for n in range(2)])
    drain(store)
    server.redis.copy(keys_of("honest").openings, keys_of("m").openings, replace=True)
    AuditJobs(store, "auditor", 0, None).run("m")
    assert json.loads(release.run("report", "m", "--json").stdout)["violations"] == ["cef1", "cmms"]

    client.publish_many("m", [item("x", "b1"), item("y", "b1")])
    drain(store)
    release.start("auditor", "--metrics-port", "0")
    report = client.report("m", wait=True, timeout=60)
    assert (report.ratios["cef1"], report.violated_at) == (1, {"cef1": 2, "cmms": 2})

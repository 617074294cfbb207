import json
from pathlib import Path

import pytest

from classfair import Client
from classfair.formats import stored_form
from tests.support.markets import item

AGENTS = [
    {"agent": "a1", "class": "A", "capacity": 50, "only": {"country": ["US"]}},
    {"agent": "b1", "class": "B", "capacity": 50},
]


@pytest.mark.parametrize("release", [2], indirect=True)
def test_the_release_reads_the_settings_returns_and_reports_that_the_present_code_stored(
    release, server, processes
):
    Path("agents.json").write_text(json.dumps(AGENTS))
    release.run("create", "m", "agents.json", "--unit", "kg", "--answer-within", "1h")
    client = Client(server.url)
    new = [processes.matcher(server.url), processes.auditor(server.url)]
    client.configure("m", span=3, remember=9)
    client.close_period("m")
    client.configure("m", span=4)
    lot = item("o", "a1", "b1", size=5, attributes={"country": "US"})
    (first,) = client.allocate("m", lot, late="cancel").shares
    (second,) = client.decline("m", "o", first).shares
    report = client.report("m", wait=True, timeout=60)
    for worker in new:
        worker.terminate()
        worker.wait()

    assert json.loads(release.run("report", "m", "--json").stdout) == stored_form(report, 2)
    assert release.run("history", "m").stdout and report.no_room == 0
    release.start("matcher")
    release.start("auditor", "--metrics-port", "0")
    assert client.decline("m", "o", second, timeout=30).declined == [first, second]
    client.close_period("m")
    assert client.report("m", period=2, wait=True, timeout=60).violations == []
    assert "evens out 4 periods" in release.run("configure", "m").stdout
    release.run("export", "m", "log")
    release.run("replay", "log")

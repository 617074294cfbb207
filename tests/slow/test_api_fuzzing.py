import subprocess
import sys
from pathlib import Path

from tests.support.markets import AGENTS, item
from tests.support.service import Service


def test_schemathesis_finds_no_server_error(processes):
    service = Service(processes)
    service.client.create_market("food", AGENTS)
    service.client.allocate("food", item("1", "a1"))
    Path("schemathesis.toml").write_text(
        '[parameters]\n"query.follow" = false\n"path.market" = "food"\n'
    )
    run = [
        Path(sys.executable).with_name("st"),
        "run",
        f"{service.address}/openapi.json",
        "--seed",
        "1",
    ]
    run += ["--checks", "not_a_server_error,response_schema_conformance,content_type_conformance"]
    # Its own clocks would fail a sound API on a busy machine. A route may wait for a minute.
    run += ["--suppress-health-check", "all", "--request-timeout", "90"]
    run += ["--phases", "coverage,fuzzing", "--max-examples", "15", "--exclude-method", "DELETE"]
    done = subprocess.run(run, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:]

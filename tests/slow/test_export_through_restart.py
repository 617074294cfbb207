"""An export is whole even if the server is replaced while it reads."""

import pytest

from classfair import Client
from classfair.log.reading import read_log
from classfair.log.writing import LogWriter
from tests.support.markets import AGENTS, item

IDS = 24_000


@pytest.mark.parametrize("remember", [2, 400])
def test_every_remembered_id_is_exported_once(processes, monkeypatch, remember):
    """A restarted server orders its hashes anew."""
    server, written, write = processes.server("--appendonly", "yes"), [], LogWriter.remembered

    def restart_once(log, marks):
        if not written:
            server.redis.execute_command("WAITAOF", 1, 0, 5000)
            server.kill()
            server.start()
        written.extend(marks)
        write(log, marks)

    processes.matcher(server.url)
    with Client(server.url) as client:
        client.create_market("m", AGENTS, remember=remember)
        client.publish_many("m", map(item, range(IDS)), wait=True)
        client.close_period("m")
        monkeypatch.setattr(LogWriter, "remembered", restart_once)
        client.export("m", "log.jsonl", period=2)
    with read_log("log.jsonl") as log:
        assert len(log.marks) == len(written) == IDS

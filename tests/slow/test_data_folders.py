"""Commands find the server of the data folder that they are given, and its archives."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest

from classfair import Client, Dropped, ServerUnavailable
from classfair.operations.audit_jobs import AuditJobs
from classfair.operations.explaining import explain_live
from classfair.services.runner import embedded
from classfair.services.runner.processes import ProcessGroup
from classfair.store.connection.discovery import find_url
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from tests.support.markets import AGENTS, item
from tests.support.processes import cli, free_port, start_up
from tests.support.store import drain

KEYS = keys_of("m")
COPY = "deep" * 30  # Too long a path for a socket.


@contextmanager
def original():
    data = Path("original")
    with ProcessGroup() as group, embedded.start_durable(group, data, data / "archive") as (url, _):
        yield url


def explained(url):
    return explain_live(Server(url), KEYS, "pie", 1).decision.shares


def test_a_restored_copy_is_found_beside_its_original_and_so_are_its_archives(
    processes, monkeypatch
):
    with original() as url, Client() as client:
        client.create_market("m", AGENTS)
        client.publish("m", item("pie", "a1"))
        Server(url).call(
            KEYS.events, "XADD", KEYS.events, "*", "json", '{"type":"close","period":1}'
        )
        drain(Server(url))
        AuditJobs(Server(url), "auditor", 2**30, None).run("m")
        (archive,) = client.archive("m", "original/archive")
    shutil.copytree("original", COPY)
    archive.write_text("The original has had another history since.")

    with original() as url:
        monkeypatch.setenv("CLASSFAIR_DATA", COPY)
        with pytest.raises(ServerUnavailable, match=f"CLASSFAIR_DATA.*{COPY}"):
            Client()
        start_up(processes, "--port", port := free_port())
        why = f"http://127.0.0.1:{port}/markets/m/why?item=pie&period=1"
        server = Server(copy := find_url(None))
        for lost in ([], ["archive_dir"]):  # The first release did not note where it archived.
            server.call(KEYS.header, "DEL", KEYS.books, KEYS.book_pages)
            server.call(KEYS.header, "HDEL", KEYS.header, "booked", *lost)
            assert [row.item for row in Client().deliveries("m").deliveries] == ["pie"]
            assert "a1" in httpx.get(why, timeout=60, trust_env=False).raise_for_status().text
        assert "a1" in cli("explain", "m", "pie", "--period", 1).stdout

        monkeypatch.delenv("CLASSFAIR_DATA")
        assert (find_url(None), explained(copy)) == (url, {"a1": 1})
        archive.unlink()
        with pytest.raises(Dropped, match=r"no archive in \S*original/archive/m:"):
            explained(url)
        monkeypatch.setenv("CLASSFAIR_ARCHIVE_DIR", f"{COPY}/archive")
        assert explained(url) == {"a1": 1}

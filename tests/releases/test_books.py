"""A market that a release stored, archived and went on serving gets its books."""

import csv
import json
from pathlib import Path

from classfair import Client
from classfair.store.keys import keys_of
from tests.support.markets import random_market
from tests.support.processes import cli, until

AGENTS, ITEMS = random_market(3, items=120, capacity=3)


def test_the_books_are_built_from_the_server_and_the_archives(release, server, processes):
    Path("agents.json").write_text(json.dumps(AGENTS))
    release.run("create", "m", "agents.json")
    release.start("matcher")
    old_auditor = release.start("auditor", "--metrics-port", "0")
    client = Client(server.url)

    def period(number):
        events = [*ITEMS[30 * number - 30 : 30 * number], {"type": "close", "period": number}]
        if release.format > 1 and number > 1:
            events.insert(0, {"type": "cancel", "id": f"x{number}", "item": f"o{30 * number - 31}"})
        server.redis.xadd(keys_of("m").events, {"json": json.dumps(events)})
        until(lambda: client.market_status("m").period > number)

    def audited(number):
        return int(server.redis.hget(keys_of("m").header, "final_period")) == number

    for number in (1, 2, 3):
        period(number)
    made = list(client.decisions("m"))
    until(lambda: audited(3))
    release.run("archive", "m", "old", "--keep", 1)
    cli("deliveries", "m", "--csv", "new.csv", "--archive-dir", "old", "--redis", server.url)
    rows = list(csv.DictReader(Path("new.csv").read_text("utf-8-sig").splitlines()))
    cancelled = {each.item for each in made if each.cancelled}
    assert [(row["item"], row["agent"], row["state"] == "cancelled") for row in rows] == [
        (each.item, next(iter(each.shares), ""), each.item in cancelled)
        for each in made
        if not each.cancelled
    ]
    if release.format > 1:
        release.run("deliveries", "m", "--csv", "old.csv")
        assert Path("new.csv").read_text() == Path("old.csv").read_text()

    # The release goes on beside the books, and drops a period that they have not come to.
    period(4)
    until(lambda: audited(4))
    release.run("archive", "m", "old")
    old_auditor.terminate()
    processes.auditor(server.url, "--archive-dir", Path("old").absolute())
    until(lambda: server.redis.hexists(keys_of("m").book_pages, "4:0"))
    for archive in Path("old/m").iterdir():
        archive.unlink()
    found = client.deliveries("m")
    assert ([row.item for row in found.deliveries], found.gaps) == ([i["item"] for i in ITEMS], [])

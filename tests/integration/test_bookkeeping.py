"""How the books are kept and rebuilt: they say the same whatever has happened to them."""

import json
import os
from datetime import UTC, datetime
from pathlib import Path
from random import Random

import pytest

from classfair import Client, InputError, Policy
from classfair.books import pages
from classfair.books.query import Query
from classfair.operations import bookkeeping, deliveries, restocking
from classfair.operations.audit_jobs import AuditJobs
from classfair.operations.deliveries import Books
from classfair.operations.explaining import explain_live
from classfair.store.keys import keys_of
from tests.support.books import (
    AGENTS,
    DAYS,
    STANDING,
    PlainBooks,
    amount_of,
    answer,
    close,
    listed,
    rows,
    totals,
)
from tests.support.markets import item
from tests.support.store import drain, forget_books
from tests.support.stories import Story

KEYS = keys_of("m")
RUNS = int(os.environ.get("MORE_STORIES", 1))


class Killed(Exception):
    pass


def kill_in_mid_save(monkeypatch, work):
    """Only the first part of what it would store reaches the server."""
    put_summaries = bookkeeping.books.put_summaries

    def die(*_):
        raise Killed

    monkeypatch.setattr(bookkeeping.books, "put_summaries", die)
    try:
        work()
    except Killed:
        pass
    finally:
        monkeypatch.setattr(bookkeeping.books, "put_summaries", put_summaries)


@pytest.mark.parametrize("seed", range(4 * RUNS))
@pytest.mark.slow
def test_the_books_equal_a_replay_whatever_happens(client, server, raw, auditor, monkeypatch, seed):
    random, market, plain = Random(seed), "m", PlainBooks()
    monkeypatch.setattr(pages, "_PAGE_MOVEMENTS", random.choice([1, 4, 9]))
    monkeypatch.setattr(bookkeeping.books, "PAGES_AT_A_TIME", 2)
    monkeypatch.setattr(deliveries, "_MOST_PAGES", random.choice([2, 5, 512]))
    is_moved = seed % 4 < 2  # A loaded market cannot read the archives of the original.
    monkeypatch.setattr(restocking, "KEPT_BYTES", 2**26 if is_moved else random.choice([0, 900]))
    algorithm = ["poorest-first", "equal-filling"][seed % 2]
    story = Story(seed, algorithm, remember=random.choice([2, 9]), span=None, records=True)
    client.create_market(market, story.agents, **story.settings, policy=Policy(answer_within=999))
    for round_ in range(25):
        events = []
        for _ in range(random.choice([1, 3, 14])):
            event, result = story.step()
            plain.follow(event, result, story.market.roster, day := random.choice(DAYS))
            events.append(event if "type" in event else event | {"at": f"{day}T09:00Z"})
        raw.xadd(keys_of(market).events, {"json": json.dumps(events)})
        drain(server, market, random.choice([2, 5000]))
        if random.random() < 0.3:
            kill_in_mid_save(monkeypatch, lambda: client.deliveries(market))  # noqa: B023
        if random.random() < 0.2:
            auditor = AuditJobs(server, "another", 2**30, Path("archive"))
        if random.random() < 0.5:
            auditor.run(market)
            client.archive(market, "archive", keep=random.choice([0, 1]))
        if is_moved and random.random() < 0.25:
            client.export(market, log := random.choice(["log", "log.msgpack"]))
            market = client.load(log, market=f"m{round_}")
        if random.random() < 0.4:
            continue

        found = client.deliveries(market)
        assert listed(found) == plain.listed()
        offers = {(offer.seq, offer.agent) for offer in client.offers(market)}
        assert {(row.seq, row.agent) for row in found.deliveries if row.answer_by} == offers
        for row in plain.rows:
            row["offered"] = row["state"] == "given" and (row["seq"], row["agent"]) in offers
        kept = (
            row for row in found.deliveries if row.state in (*STANDING, "unplaced", "cancelled")
        )
        assert sum(map(amount_of, kept)) == pytest.approx(plain.entered)
        day, period = random.choice(DAYS), random.randint(1, story.market.period)
        agent, after = random.choice(story.market.roster.names), random.randint(0, story.market.seq)
        for chosen, keep in [
            ({}, lambda row: True),
            ({"since": day, "until": day}, lambda row, day=day: row["day"] == day),
            ({"periods": (period, period)}, lambda row, own=period: row["period"] == own),
            ({"agent": agent}, lambda row, agent=agent: row["agent"] == agent),
            ({"after": after}, lambda row, after=after: row["seq"] > after),
        ]:
            keys = random.sample(["agent", "class", "day", "state"], random.randint(1, 3))
            assert listed(client.deliveries(market, **chosen)) == plain.listed(keep)
            assert totals(client.deliveries(market, by=keys, **chosen)) == plain.totals(keys, keep)


def test_a_read_says_what_is_waiting_or_would_take_too_long(client, server, send):
    client.create_market("m", AGENTS)
    send(DAYS[0], item("o", "a"))
    assert "1 decision is not audited yet" in Books(server, KEYS, patience=0).lag[0]
    client.publish("m", item("p", "a"))
    found = client.deliveries("m")
    assert (len(found.deliveries), found.gaps[0][:24]) == (1, "1 entry is still waiting")


@pytest.mark.parametrize("is_begun", [True, False])
def test_a_user_who_may_only_read_gets_the_same(client, url, raw, auditor, send, is_begun):
    client.create_market("m", AGENTS)
    send(DAYS[0], item("o", "a", "b"), close(1))
    auditor.run("m")
    send(DAYS[1], answer("decline", "o", "a"), close(2), item("p", "c"))
    if not is_begun:
        forget_books(raw)
    raw.execute_command("ACL SETUSER viewer on >secret ~* +@all -@write")
    with Client(url.replace("//", "//viewer:secret@")) as viewer:
        found = [viewer.deliveries("m"), viewer.deliveries("m", until=DAYS[0])]
    assert found == [client.deliveries("m"), client.deliveries("m", until=DAYS[0])]
    assert [len(each.deliveries) for each in found] == [3, 2]


def test_a_read_has_what_was_sent_just_before_with_no_auditor(client, matcher):
    client.create_market("m", AGENTS)
    client.allocate("m", item("first", "a"))
    for count in range(2, 6):
        client.publish("m", item(f"o{count}", "a"))
        assert len(listed(client.deliveries("m"))) == count


@pytest.mark.slow
def test_reading_an_old_day_or_asking_why_costs_the_same_after_many_more(
    client, server, raw, auditor
):
    """Each period cancels an item of the one before, which once chained them all together."""
    client.create_market("m", [each | {"capacity": 999} for each in AGENTS], remember=400)
    costs = []
    for period in range(1, 41):
        at = f"{2000 + period}-01-01T09:00Z"
        events = [item(f"o{period}-{n}", "a", "b", at=at) for n in range(600)]
        events += [answer("cancel", f"o{period - 1}-0")] * (period > 1)
        raw.xadd(KEYS.events, {"json": json.dumps([close(period - 1)] * (period > 1) + events)})
        drain(server)
        if period in (5, 40):
            auditor.run("m")
            before = raw.info("stats")["total_net_output_bytes"]
            assert rows(client, until="2001-01-01")[0][1] == "cancelled"
            assert explain_live(server, KEYS, f"o{period}-599", None).decision
            costs.append(raw.info("stats")["total_net_output_bytes"] - before)
    assert costs[1] < 1.3 * costs[0]


def test_books_that_were_never_kept_are_built_from_the_server_and_the_archives(
    client, server, raw, auditor, send
):
    client.create_market("m", AGENTS)
    for period, day in enumerate(DAYS, 1):
        late = [answer("decline", f"o{period - 1}", "a")] * (period > 1)
        send(day, *late, item(f"o{period}", "a"), close(period))
    auditor.run("m")
    before, logs = client.deliveries("m"), client.archive("m", "old", keep=1)

    forget_books(raw)
    hidden = logs[1].rename("elsewhere")
    assert [gap.partition(":")[0] for gap in client.deliveries("m").gaps] == [
        "period 1 is not wholly covered",
        "period 2 is not wholly covered",
    ]
    assert "answers given in period 2" in client.deliveries("m", periods=(1, 1)).gaps[0]
    assert client.deliveries("m", periods=(4, 4)).gaps == []
    hidden.rename(logs[1])
    assert client.deliveries("m", until=DAYS[0]).deliveries == before.deliveries[:2]

    forget_books(raw)
    auditor.run("m")
    for log in logs:
        log.unlink()
    assert client.deliveries("m") == before


def test_the_books_of_a_market_that_an_earlier_release_deleted_are_not_inherited(client, raw, send):
    client.create_market("m", AGENTS)
    send(DAYS[0], item("o", "a"), close(1), item("p", "a"))
    client.deliveries("m")
    left = {key: raw.dump(key) for key in (KEYS.books, KEYS.book_pages)}
    client.delete_market("m")
    client.create_market("m", AGENTS)
    for key, data in left.items():
        raw.restore(key, 0, data)
    assert rows(client) == []


def test_the_oldest_pages_go_once_dropped_periods_pass_their_room(
    client, server, raw, auditor, send, monkeypatch
):
    client.create_market("m", AGENTS)
    for period, day in enumerate(DAYS, 1):
        send(day, item(f"o{period}", "a"), close(period))
    auditor.run("m")
    before = client.deliveries("m")
    monkeypatch.setattr(restocking, "KEPT_BYTES", len(raw.hget(KEYS.book_pages, "1:0")) * 1.5)
    client.archive("m", "old")
    assert client.deliveries("m") == before
    assert sorted(raw.hkeys(KEYS.book_pages)) == [b"4:0"]
    hurried = Books(server, KEYS, patience=0)
    assert [row.item for row in hurried.rows(Query())] == ["o4"]
    assert "periods 1 to 3" in hurried.gaps[0]
    assert hurried.first_lacking_day() == datetime(2026, 1, 30, tzinfo=UTC).date()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"period": 2}, "out of place"),
        ({"movements": [["given", "z", "A", 1]]}, "an agent that is not here"),
        ({"movements": [["lost", "a", "A", 1]]}, "movements"),
    ],
)
def test_a_log_with_damaged_books_is_refused_by_its_line(client, auditor, send, change, words):
    client.create_market("m", AGENTS)
    send(DAYS[0], item("o", "a"), close(1))
    auditor.run("m")
    client.archive("m", "old")
    client.export("m", "log")
    records = [json.loads(line) for line in Path("log").read_text().splitlines()]
    line = next(n for n, record in enumerate(records, 1) if "booked" in record)
    records[line - 1]["booked"] |= change
    Path("log").write_text("".join(json.dumps(record) + "\n" for record in records))
    with pytest.raises(InputError, match=f"line {line}.*{words}"):
        client.load("log", market="copy")

"""What the books on a server count."""

from datetime import timedelta

import pytest

from classfair import InputError, NotFound, Policy
from tests.support.books import (
    AGENTS,
    DAYS,
    answer,
    close,
    rows,
    sums,
)
from tests.support.markets import item
from tests.support.store import drain


def test_an_offer_that_lapses_overnight_counts_once_and_on_its_own_day(client, send):
    client.create_market("m", AGENTS, unit="kg")
    send("2026-01-31", item("o", "a", "b", size=10))
    send("2026-02-01", close(1), answer("decline", "o", "a", expired=True))
    assert rows(client, until="2026-01-31") == [("a", "expired", 10), ("b", "given", 10)]
    assert rows(client, since="2026-02-01") == []
    assert sums(client, "month") == [("2026-01", 1, 10)]
    assert sums(client, "agent") == [("a", 0, 0), ("b", 1, 10), ("c", 0, 0)]
    assert rows(client, periods=(2, 2)) == [("b", "given", 10)]


def test_many_items_that_were_sent_long_ago_do_not_overflow_the_sum_of_latencies(client, send):
    client.create_market("m", AGENTS)
    send("1975-01-01", *(item(f"o{n}") for n in range(6000)))
    assert sums(client, "month,state", until="1975-12-31")[-1] == (
        "1975-01",
        "unplaced",
        6000,
        6000,
    )


def test_a_week_in_two_months_is_cut_at_the_markets_midnight(client, send):
    client.create_market("m", AGENTS, unit="kg", policy=Policy(timezone="Asia/Kathmandu"))
    times = {6: "2026-01-31T18:14:59Z", 7: "2026-01-31T18:15:00Z", 8: "2025-11-30T10:00+05:45"}
    send("2026-02-03", *(item(f"o{n}", *"abc", size=n, at=at) for n, at in times.items()))
    assert sums(client, "day") == [("2025-11-30", 1, 8), ("2026-01-31", 1, 6), ("2026-02-01", 1, 7)]
    assert sums(client, "month", since="2026-01-01", until="2026-01-31") == [("2026-01", 1, 6)]


@pytest.mark.parametrize(("unit", "size"), [("kg", 100), (None, None)])
def test_the_part_that_nobody_took_has_a_row(client, send, unit, size):
    agents = [each | {"capacity": 15 if unit else 1} for each in AGENTS]
    client.create_market("m", agents, unit=unit, algorithm="equal-filling")
    if unit:
        send(DAYS[0], item("o", "a", "b", size=size))
        assert rows(client) == [("a", "given", 15), ("b", "given", 15), (None, "unplaced", 70)]
        return
    send(DAYS[0], item("o", "a", "b"), item("p", "b", "c"), answer("decline", "o", "a"))
    assert sums(client, "state") == [("declined", 1, 0.5), ("given", 2, 1.5), ("unplaced", 1, 0.5)]
    assert [(row.share, row.part) for row in client.deliveries("m").deliveries][-1] == (0, 0.5)


def test_an_expiry_covers_only_the_decisions_that_were_not_accepted(client, send):
    client.create_market("m", AGENTS, unit="kg", algorithm="equal-filling")
    send(DAYS[0], item("o", *"abc", size=6), answer("decline", "o", "b"))
    send(DAYS[0], answer("accept", "o", "a", seq=1), answer("decline", "o", "a", expired=True))
    assert rows(client, agent="a") == [("a", "accepted", 2), ("a", "expired", 1)]
    send(DAYS[0], answer("decline", "o", "c", expired=True))
    assert rows(client, agent="c") == [("c", "expired", size) for size in (2, 1, 1)]


def test_an_open_offer_is_given_with_a_deadline_and_only_totals_call_it_offered(client, server):
    client.create_market("m", AGENTS, policy=Policy(answer_within=600))
    client.publish_many("m", [item("o", "a"), item("p", "b"), answer("accept", "p", "b")])
    drain(server)
    offered, accepted = client.deliveries("m").deliveries
    assert (offered.state, accepted.answer_by) == ("given", None)
    assert abs(offered.answer_by - client.offers("m")[0].expires_at) < timedelta(milliseconds=1)
    assert sums(client, "state") == [("accepted", 1, 1), ("offered", 1, 1)]


def test_totals_go_by_tags_and_details_and_filters(client, send):
    client.create_market("m", AGENTS)
    send(
        DAYS[0],
        item("o", "a", tags=["milk", "bread"], meta={"donor": "=Mill"}),
        item("p", "a", tags=["bread", "milk"], meta={"donor": 7}),
        item("q", "b", meta="text"),
    )
    assert sums(client, "tag") == [(None, 1, 1), ("bread|milk", 2, 2)]
    assert sums(client, ["meta.donor"]) == [(None, 1, 1), ("7", 1, 1), ("=Mill", 1, 1)]
    assert sums(client, "class, agent", class_="C") == [("C", "c", 0, 0)]
    for chosen, error, words in [
        ({"by": "agnet"}, InputError, 'did you mean "agent"'),
        ({"by": "day,day"}, InputError, "stands twice"),
        ({"agent": "A"}, NotFound, 'no agent "A"'),
        ({"class_": "D"}, NotFound, 'no class "D"'),
    ]:
        with pytest.raises(error, match=words):
            client.deliveries("m", **chosen)

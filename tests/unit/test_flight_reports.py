"""Delivery against goal, and the fill rate."""

import html
import re
from datetime import UTC, datetime, timedelta

import pytest

from classfair import Allocator
from classfair.formats import stored_form
from classfair.schemas.limits import NO_LIMIT
from classfair.schemas.report import Fill, FlightReport
from classfair.services import wording
from classfair.services.cli.reports import show_report
from classfair.services.pages import render_report
from classfair.services.wording.vocabulary import ADS, Vocabulary


def hour(number):
    return datetime(2026, 11, 1, number, tzinfo=UTC)


@pytest.mark.parametrize(
    ("began", "at", "delivered", "behind"),
    [
        (10, 15, 52, 0),  # At its allowance.
        (10, 15, 50, 0),  # Below that, but even.
        (10, 15, 30, 20),
        (10, 20, 69, 31),
        (10, 23, 100, 0),
        (10, 9, 0, 0),
        (None, 15, 0, 0),  # It has just joined.
        (None, 20, 0, 100),
    ],
)
def test_a_flight_is_behind_by_what_it_lacks_of_even_delivery(began, at, delivered, behind):
    times = {"start": hour(0), "end": hour(20), "began_at": began and hour(began)}
    flight = FlightReport(class_="Shoes", delivered=delivered, goal=100, **times)
    assert flight.behind(hour(at)) == behind


def test_a_large_goal_is_due_after_many_days():
    began, days = hour(0), timedelta(days=25)
    times = {"began_at": began, "end": began + 2 * days}
    assert FlightReport(class_="S", delivered=0, goal=10**8, **times).due(began + days) == 5 * 10**7


def flight(agent, class_, goal, end=10, **more):
    times = {"start": hour(0).isoformat(), "end": hour(end).isoformat()}
    return {"agent": agent, "class": class_, "goal": goal, **times, **more}


HOUSE = {"agent": "house", "class": "House", "tier": 2}


def send(market, number, minute, *likes):
    at = (hour(0) + timedelta(minutes=minute)).isoformat()
    return market.allocate({"item": f"r{number}", "likes": list(likes), "at": at})


def shown(report, capsys):
    show_report(report)
    page = re.sub("<[^>]+>", " ", render_report(report, []).partition("<body")[2])
    return [" ".join(html.unescape(text).split()) for text in (capsys.readouterr().out, page)]


def test_a_report_leads_with_who_fell_short_and_says_so_beside_its_verdict(capsys):
    agents = [flight("boots", "First class", 100), flight("vans", "Cars", 40, end=20), HOUSE]
    market = Allocator(agents, flights=True, tiers=True)
    for number in range(69):
        send(market, number, number * 8, "vans" if not number else "boots", "house")
    send(market, 69, 599, "boots")
    market.close_period()
    send(market, 70, 600, "house")
    for report in (market.report(), market.report(periods=(1, 2))):
        assert [each.behind_by for each in report.flights.values()] == [31, 20, None]
        assert min(each.capacity for each in report.classes.values()) >= NO_LIMIT
        for text in shown(report, capsys):
            lead = text[:600]
            assert "Delivered 69 of the 140 impressions in goals (49%)" in lead
            assert "1 campaign ended short of its goal, by 31 impressions." in lead
            assert "boots, of First class, lacks 31. It got 69% of its goal." in lead
            assert "1 campaign is behind its pace, by 20 impressions." in lead
            assert "nothing of goals: First class got 69% of its goal, and 1 other" in text
            ours = text.replace("First class", "")
            assert not re.findall(r"(?i)\b(?:class|classes|agents?|items?)\b|,000,000", ours)


def test_what_is_cancelled_or_declined_is_not_filled_even_after_a_close():
    market = Allocator([flight("boots", "Shoes", 100), HOUSE], flights=True, tiers=True)
    for number, likes in enumerate([[], [], ["house"], ["house"], *[["boots", "house"]] * 4]):
        send(market, number, number * 30, *likes)
    market.cancel("r2")
    market.cancel("r4")
    assert market.report().fill == Fill(to_goals=3, to_others=1, to_nobody=2, cancelled=2)
    market.close_period()
    market.cancel("r0")
    market.cancel("r5")
    market.decline("r6", "boots")
    assert market.report().fill == Fill(to_others=1)
    both = market.report(periods=(1, 2))
    assert both.fill == Fill(to_goals=1, to_others=2, to_nobody=1, cancelled=4)
    assert wording.fill_rate(both) == "Fill rate: 38%, or 3 of 8 impressions."


@pytest.mark.parametrize("closes", [0, 1, 2])
@pytest.mark.parametrize(
    ("first", "then", "fill"),
    [
        (("correct", "boots", 1), None, Fill(to_goals=1)),
        (("correct", "house", 2), None, Fill(to_goals=4, to_others=2)),
        (("correct", "boots", 1), ("cancel",), Fill(cancelled=1)),
        (("correct", "boots", 1), ("decline", "boots"), Fill(to_others=1)),
        (("decline", "boots"), ("correct", "house", 3), Fill(to_others=3)),
    ],
)
def test_the_fill_has_an_item_as_it_ended_up(closes, first, then, fill):
    market = Allocator([flight("boots", "Shoes", 100), HOUSE], flights=True, tiers=True, unit="s")
    market.allocate({"item": "r0", "likes": [], "size": 1, "at": hour(0)})
    market.cancel("r0")
    market.allocate({"item": "ad", "likes": ["boots", "house"], "size": 4, "at": hour(5)})
    for number, (verb, *arguments) in enumerate(filter(None, (first, then))):
        if number < closes:
            market.close_period()
        getattr(market, verb)("ad", *arguments)
    expected = fill.model_copy(update={"cancelled": fill.cancelled + 1})
    assert market.report(periods=(1, market.report().period)).fill == expected


def test_the_fill_follows_an_item_that_is_older_than_the_last_period():
    market = Allocator([HOUSE], flights=True, remember=3)
    send(market, 0, 0, "house")
    market.close_period()
    market.close_period()
    market.cancel("r0")
    assert market.report(periods=(1, 3)).fill == Fill(cancelled=1)


def test_many_campaigns_take_few_lines_with_the_worst_first(capsys):
    market = Allocator([flight(f"c{n}", f"A{n % 20}", n + 1) for n in range(400)], flights=True)
    send(market, 0, 0)
    send(market, 1, 600)
    show_report(market.report())
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) < 100
    assert next(line for line in lines if re.match(r"c\d", line)).startswith("c399 ")
    assert "… and 388 more, which --json lists." in lines


def test_a_lifted_limit_is_no_billion(capsys):
    market = Allocator([HOUSE | {"capacity": 1}], flights=True)
    send(market, 0, 0, "house")
    send(market, 1, 1, "house")
    market.raise_capacity("house", NO_LIMIT)
    for text in shown(market.report(), capsys):
        assert "no limit" in text
        assert "999,999" not in text


@pytest.mark.parametrize("format_", [1, 2])
def test_earlier_formats_store_nothing_of_flights(format_):
    market = Allocator([flight("boots", "Shoes", 100)], flights=True)
    send(market, 0, 0, "boots")
    market.close_period()
    market.cancel("r0")
    new = {"flights", "flights_at", "fill", "earlier_fill"}
    assert new <= market.report().to_dict().keys()
    assert not new & stored_form(market.report(), format_).keys()
    assert not new & Allocator([{"agent": "a", "class": "A"}]).report().to_dict().keys()


@pytest.mark.parametrize(
    ("text", "worded"),
    [
        ("A class's agents got an item.", "An advertiser's campaigns got an impression."),
        ('5" ad had an item, as 5" ad', '5" ad had an impression, as 5" ad'),
        ("A First class partner, a class B", "A First class campaign, a class B"),
        ('classfair has no agent "item 1", item-2', 'classfair has no campaign "item 1", item-2'),
        ('<td data-label="Class"><bdi>item</bdi>', '<td data-label="Advertiser"><bdi>item</bdi>'),
        ('<a href="partners">Partners &lt;b&gt;</a>', '<a href="partners">Campaigns &lt;b&gt;</a>'),
    ],
)
def test_a_vocabulary_changes_our_nouns_and_nothing_else(text, worded):
    page = Vocabulary(ADS, ["First class", "class B", '5" ad']).page(text)
    assert page.replace("&#39;", "'").replace("&#34;", '"') == worded

"""What `explain` says of need, distance, a slack, tiers, stops and tags."""

from collections import Counter
from random import Random

import pytest

from classfair.market.agents.opening import first_period
from classfair.market.items.memory import EVERY_ITEM, Memory
from classfair.market.market import Market
from classfair.market.results import Decided, Stepped
from classfair.market.settings import new_settings
from classfair.offline.explain import Stretch, explain
from classfair.schemas.wire import parse_event
from classfair.services.cli.explanation import _show
from classfair.services.pages import render_desk
from tests.support.markets import item

KM = 1 / 111.195  # In degrees of latitude.
HERE = {"attributes": {"lat": 0, "lon": 0}}


def agent(name, class_="A", capacity=100, km=None, **more):
    place = {} if km is None else {"lat": km * KM, "lon": 0}
    return {"agent": name, "class": class_, "capacity": capacity, **place, **more}


def market_of(agents, settings):
    return Market(first_period(agents, new_settings(**settings)), Memory(keeping=EVERY_ITEM))


def story(agents, events, name="o", **settings):
    market = market_of(agents, settings)

    def read(decider):
        for event in map(parse_event, events):
            result = market.step(event, decider)
            yield Stepped(event, 0, result, getattr(result, "decision", None))

    return explain([Stretch(market, read, True)], name)


def reasons(found):
    return " ".join([*found.notes, *(line for stop in found.stops or () for line in stop.reasons)])


def test_a_nearer_agent_has_had_more_than_its_part():
    agents = [agent("Hall", km=3), agent("Mill", km=1)]
    found = story(agents, [item("a", "Mill"), item("o", "Hall", "Mill", **HERE)], prefer="distance")
    assert (
        "Hall is 3 km away. Mill is nearer, at 1 km, but has had twice its part, "
        "where Hall has had nothing."
    ) in reasons(found)
    assert "nearest agent" in found.rule and "fewest items" not in found.rule
    assert [each.figures["km"] for each in found.candidates] == [3, 1]


def test_need_decides_for_an_item_with_no_place():
    agents = [agent("Large", need=60, km=9), agent("Small", need=20, km=1)]
    before = [item("a", "Large"), item("b", "Large"), item("c", "Small")]
    found = story(agents, [*before, item("o", "Large", "Small")], prefer="distance")
    assert reasons(found).endswith(
        "The item has no place, so it went by need. Large serves 60 and has had 2 items, which is "
        "least for its need. Small serves 20 and has had 1 item."
    )


@pytest.mark.parametrize(
    ("slack", "words"),
    [
        (2, "B had received 1 item, but the slack of 2 items let it go first. Near is 1 km away"),
        (0, "Near is nearer, at 1 km, but it was not the turn of its class, B."),
    ],
)
def test_a_slack_lets_a_richer_class_go_first(slack, words):
    agents = [agent("Far", km=30), agent("Near", "B", km=1)]
    items = [item("a", "Near"), item("o", "Far", "Near", **HERE)]
    found = story(agents, items, prefer="distance", slack=slack)
    assert words in reasons(found)
    assert ("ahead of that one" in found.rule) == bool(slack)


def test_each_stop_and_tier_is_told_in_the_terminal_and_on_the_desk(capsys):
    agents = [agent("<Depot>", "Town", 62), agent("Hall", "Village", 30), agent("Tiny", "Town", 4)]
    agents.append(agent("Farm", "Farms", 23, tier=2))
    lot = item("o", *(each["agent"] for each in agents), size=200)
    decline = {"type": "decline", "id": "d", "item": "o", "agent": "Hall"}
    found = story(agents, [lot, decline], unit="kg", prefer="need", stops=2, crate=5, tiers=True)
    _show(found, None)
    text = " ".join(capsys.readouterr().out.split())
    page = render_desk("why", story=found, zone=None)
    assert "went to <Depot> (60 kg), Hall (30 kg) and Farm (20 kg), with 90 kg not placed" in text
    assert "<Depot>" not in page
    for words in (
        "Tiny is too small for one crate of 5 kg",
        "this one had to take at least 100 kg. No agent had room for 100 kg.",
        "Tier 1, stop 2: Hall got 30 kg.",
        "That was the last stop allowed in this tier.",
        "No agent had room for one crate of 5 kg. Farm had the most room: 3 kg.",
        "So 90 kg stayed unplaced.",
        "So 30 kg stayed unplaced.",
    ):
        assert words in text and words in page


def test_an_agent_that_refuses_one_tag_is_kept_out():
    agents = [agent("Bakery", wants=["bread"]), agent("Hall", wants=["bread", "meat"])]
    events = [{"item": "o", "tags": ["bread", "meat"]}]
    found = story(agents, events, match="all")
    assert [each.reasons for each in found.kept_out] == [{"tags": "it takes bread, but not meat"}]
    assert [each.agent for each in found.candidates] == ["Hall"] and "every tag" in found.rule
    assert story(agents, events).kept_out is None


@pytest.mark.parametrize("seed", range(40))
def test_the_stops_that_are_told_are_those_that_were_made(seed):
    random = Random(seed)
    prefer = random.choice(["room", "need", "distance"])
    settings = {"unit": "kg", "prefer": prefer, "tiers": random.random() < 0.5}
    settings |= {"stops": random.randint(1, 4), "crate": random.choice([0.5, 1, 5])}
    settings["slack"] = random.choice([0, 10]) * (prefer == "distance")
    agents = [
        agent(f"a{n}", f"C{n % 3}", random.randint(1, 60), km=random.randint(0, 20))
        | {"need": random.randint(1, 9), "tier": random.randint(1, 3)}
        for n in range(8)
    ]
    names = [each["agent"] for each in agents]
    unwatched, events, made = market_of(agents, settings), [], {}

    def happen(event):
        events.append(event)
        if isinstance(result := unwatched.step(parse_event(event)), Decided):
            made.setdefault(event["item"], []).append(result.decision["amounts"])

    for n in range(10):
        likes, size = random.sample(names, random.randint(1, 8)), random.randint(1, 200) / 4
        happen(item(f"o{n}", *likes, size=size, **HERE if n % 4 else {}))
        if (holders := list(made[f"o{n}"][-1])) and random.random() < 0.3:
            happen({"type": "decline", "id": f"d{n}", "item": f"o{n}", "agent": holders[0]})
        if n == 5:
            happen({"type": "close", "period": 1})
    for name, amounts in made.items():
        found, held = story(agents, events, name, **settings), Counter()
        for step, expected in zip([found, *found.later], amounts, strict=True):
            held.pop(getattr(step, "agent", None), None)
            for stop in step.stops or ():
                assert stop.reasons
                if stop.agent:
                    held[stop.agent] = held.pop(stop.agent, 0) + stop.amount
            assert list(held.items()) == list(expected.items())
            assert step.decision.amounts == expected


def flying(name, goal, class_="A", start="2026-11-01T00:00Z"):
    return {
        "agent": name,
        "class": class_,
        "goal": goal,
        "start": start,
        "end": "2026-11-01T21:00Z",
    }


def slot(name, hour, *likes, **more):
    return item(name, *likes, at=f"2026-11-01T{hour:02}:00:00Z", **more)


@pytest.mark.parametrize(
    ("hours", "cause", "words"),
    [
        ([0], "dates", "not begun: it starts at 2026-11-01 01:00:00+00:00, and the item came at"),
        ([1], "allowance", "its allowance was still 0"),
        ([1, 5, 5], "allowance", "it had had 1 item, and by then was allowed 0.42 items of its"),
        ([1, 5, 15, 20], "goal", "it had met its goal of 2 items"),
        ([21], "dates", "its flight was over: it ended at 2026-11-01 21:00:00+00:00"),
    ],
)
def test_a_flight_keeps_its_agent_out(hours, cause, words):
    events = [slot(f"o{n}", hour, "boots") for n, hour in enumerate(hours)]
    agents = [flying("boots", 2, start="2026-11-01T01:00Z")]
    found = story(agents, events, events[-1]["item"], flights=True)
    ((key, reason),) = found.kept_out[0].reasons.items()
    assert (key, words in reason, found.candidates, found.decision.shares) == (cause, True, [], {})


def test_a_lot_would_pass_a_goal():
    events = [slot("a", 0, size=1), slot("o", 20, "boots", size=5)]
    found = story([flying("boots", 4)], events, flights=True, unit="kg")
    assert "would have taken it past its goal of 4 kg" in found.kept_out[0].reasons["goal"]


def test_the_least_part_of_an_allowance_wins_inside_a_class(capsys):
    agents = [flying("boots", 20), flying("clogs", 10), {"agent": "own", "class": "A"}]
    before = [slot("a", 0), slot("b", 10, "boots"), slot("c", 10, "clogs")]
    found = story(agents, [*before, slot("o", 10, "boots", "clogs", "own")], flights=True)
    assert reasons(found).endswith(
        "boots has had 1 of an allowance of 10 items, or 10%. No agent of its class that could "
        "take it has had a smaller part. clogs has had 1 of an allowance of 5 items, or 20%. "
        "own has no goal, and so comes after any agent that has one."
    )
    assert "least of its allowance" in found.rule and "fewest items" not in found.rule
    assert [each.figures["need"] for each in found.candidates] == [20, 10, 1]
    _show(found, None)
    assert "1,000,000,000" not in capsys.readouterr().out


def test_a_page_and_except_classes_keep_classes_out_until_it_is_offered_again():
    agents = [agent("boots", "Shoes"), agent("vans", "Cars"), agent("own", "House")]
    second = item("o", "boots", "vans", "own", page="p", except_classes=["Cars"])
    decline = {"type": "decline", "id": "d", "item": "o", "agent": "own"}
    found = story(agents, [item("a", "boots", page="p"), second, decline], prefer="need")
    assert [each.reasons for each in found.kept_out] == [
        {"page": "its class, Shoes, already had the page p"},
        {"except_classes": "its class, Cars, is in the item's except_classes"},
    ]
    (again,) = found.later
    assert (again.decision.shares, [e.agent for e in again.kept_out]) == ({"boots": 1}, ["vans"])

"""Rules decide who likes an item."""

import gzip
import json
from itertools import islice
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from classfair import Agent, Allocator, InputError, Rejected, read_agents
from classfair.market.agents.edits import plan
from classfair.market.agents.opening import first_period
from classfair.market.liking import index
from classfair.market.liking.row_sets import RowSets, bits_of, rows_in
from classfair.market.liking.rules import passes
from classfair.market.market import Market
from classfair.market.results import Applied, Rejection
from classfair.market.settings import new_settings
from classfair.schemas.compiled import COMPILED
from classfair.schemas.rules import KINDS, as_fields, rules_of
from classfair.schemas.typed_hours.reading import clean_hours
from classfair.schemas.wire import parse_event
from tests.support.markets import apply, item, likers, reference
from tests.support.targeting import likes, random_item, random_rules


def agent(name="a", **rules):
    return {"agent": name, "class": "A", "capacity": 99, **rules}


def market_of(*agents, format_=2):
    return Market(first_period(agents, new_settings().model_copy(update={"format": format_})))


def takes(rules, **attributes):
    return bool(
        Allocator([agent(**rules)]).allocate({"item": "o", "attributes": attributes}).shares
    )


@pytest.mark.parametrize("seed", range(25))
def test_the_index_finds_what_a_plain_loop_does_through_every_change(seed):
    random = Random(seed)

    def new(name, plain=False):
        wants = random.sample(["s", "t"], random.randint(0, 2))
        return agent(name, wants=wants, **({} if plain else random_rules(random)))

    present = {f"a{n}": new(f"a{n}", plain=seed % 5 == 0) for n in range(random.choice([2, 70]))}
    market, paused, known = market_of(*present.values()), set(), list(present)
    for step in range(150):
        name, move = random.choice([*known, f"a{len(known)}"]), random.random()
        if move < 0.6:
            each = random_item(random, f"o{step}", known)
            found = [market.roster.names[row] for row in market.step(parse_event(each)).likes]
            active = [name for name in known if name in present and name not in paused]
            assert found == [name for name in active if likes(present[name], each)]
            for member in (market.roster.members[market.roster.rows[name]] for name in active):
                open_item = {"attributes": each.get("attributes", {})}
                plainly = all(passes(rule, open_item["attributes"]) for rule in member.rules)
                assert plainly == likes(present[member.agent], open_item)
            continue
        if name not in present:
            present[name], known = new(name), list(dict.fromkeys([*known, name]))
            change = {"type": "join", **present[name]}
        elif move < 0.75:
            present[name] = new(name)
            edits = plan(Market(market.roster.renewed(1, 0, {})).roster, present.values())
            for update, _ in edits:
                assert apply(market, update.to_dict()) == Applied()
            continue
        elif move < 0.9:
            change = {"type": "resume" if name in paused else "pause", "agent": name}
            paused ^= {name}
        elif move < 0.96 and len(present) > 1:
            change = {"type": "leave", "agent": present.pop(name)["agent"]}
            paused.discard(name)
        else:
            apply(market, {"type": "close", "period": market.period})
            continue
        assert apply(market, change | {"id": f"c{step}"}) == Applied()


def test_neither_a_change_to_one_agent_nor_a_close_rebuilds_the_index(monkeypatch):
    market = market_of(*(agent(f"a{n}", only={"x": [n % 3]}) for n in range(30)))
    assert len(likers(market.roster, {"item": "o", "attributes": {"x": 0}})) == 10
    filed, add = [], index.RuleIndex.add
    if not COMPILED:  # A compiled class cannot be patched.
        monkeypatch.setattr(
            index.RuleIndex, "add", lambda *given: (filed.append(given[1]), add(*given))
        )
    monkeypatch.setattr(index, "RuleIndex", lambda *_: pytest.fail("it was built again"))
    apply(market, {"type": "update", "id": "c", "agent": "a1", "only": {"x": [0]}})
    apply(market, {"type": "close", "period": 1})
    assert len(likers(market.roster, {"item": "o", "attributes": {"x": 0}})) == 11
    assert COMPILED or filed == [1]
    with pytest.raises(pytest.fail.Exception):
        likers(market_of(agent("a", only={"x": [0]})).roster, {"item": "o", "attributes": {}})


@given(st.sets(st.integers(0, 20_000)))
def test_rows_come_back_from_their_bits(rows):
    sets = RowSets()
    for row in rows:
        sets.add(row, ["key"])
    assert rows_in(bits_of(rows)) == rows_in(sets.any_of(["key", "other"]))
    assert list(rows_in(bits_of(rows))) == sorted(rows)


@given(st.floats(-1e18, 1e18), st.floats(allow_nan=False, allow_infinity=False))
def test_any_two_numbers_compare_as_they_should(bound, number):
    assert takes({"min": {"x": bound}}, x=number) == (number >= bound)
    assert takes({"max": {"x": bound}}, x=number) == (number <= bound)
    assert takes({"min": {"x": bound}, "max": {"x": bound}}, x=bound)


def test_the_public_campaigns_like_what_they_are_said_to():
    folder = reference("data/ads")
    roster = market_of(*read_agents(folder / "agents.csv")).roster
    expected = list(map(int, (folder / "likers.txt").read_text().split()))
    with gzip.open(folder / "items.jsonl.gz") as lines:
        items = list(map(json.loads, islice(lines, len(expected))))
    assert [len(likers(roster, each)) for each in items] == expected


@pytest.mark.parametrize(
    ("rules", "value", "liked"),
    [
        ({"only": {"x": "300"}}, 300.0, True),
        ({"only": {"x": [300.0]}}, "300", True),
        ({"only": {"x": "US|CA"}}, [" CA", "FR"], True),
        ({"only": {"x": "US"}}, "us", False),
        ({"only": {"x": "é"}}, "e\u0301", True),
        ({"only": {"x": "US"}}, None, False),
        ({"never": {"x": "US"}}, None, True),
        ({"never": {"x": 0.0000001}}, ["0.0000001"], False),
        ({"min": {"x": 18}}, "18", True),
        ({"min": {"x": "18"}}, "18,5", True),
        ({"min": {"x": 0}}, "many", False),
        ({"min": {"x": 0}}, "1e999", False),
        ({"max": {"x": 0}}, ["-1"], False),
        ({"max": {"x": 0}}, "", False),
    ],
)
def test_how_a_value_is_read(rules, value, liked):
    assert takes(rules, x=value) == liked


@pytest.mark.parametrize(
    ("time", "liked"),
    [
        ("2026-11-10T09:00", True),
        ("2026-11-10 16:59:59.9+14:00", True),
        ("2026-11-10 4:30 PM", True),
        ("2026-11-10T17:00", False),
        ("2026-11-14T12:00", False),
        ("2026-11-10", False),
        ("2026-02-30T12:00", False),
        (1794312000, False),
    ],
)
def test_the_clock_time_counts_as_written(time, liked):
    assert takes({"open": {"hours": "Mon-Fri 09:00-17:00"}}, time=time) == liked


@pytest.mark.parametrize(
    ("typed", "clean"),
    [
        ("Mon–Fri 9am–5pm", "Mon-Fri 09:00-17:00"),
        ("22:00-02:00", "Mon-Sun 22:00-02:00"),
        ("Mon-Fri 09:00-17:00; Sat 10:00-24:00", "Mon-Fri 09:00-17:00; Sat 10:00-24:00"),
        ("Monday to Friday: 9:30 a.m. to 5 p.m.", "Mon-Fri 09:30-17:00"),
        ("Tues & Thurs 9-12, 14-17", "Tue 09:00-12:00, 14:00-17:00; Thu 09:00-12:00, 14:00-17:00"),
        ("Mon 1-4pm, Sat 9-5pm, Sun 9am-5", "Mon 13:00-16:00; Sat-Sun 09:00-17:00"),
        ("9am-noon Mon, 6pm-midnight Tue", "Mon 09:00-12:00; Tue 18:00-24:00"),
        ("Fri-Mon 0900-1700", "Mon 09:00-17:00; Fri-Sun 09:00-17:00"),
        ("daily 8.30-18.00\nSunday closed", "Mon-Sat 08:30-18:00"),
        ("weekends 12am-12pm", "Sat-Sun 00:00-12:00"),
        ("Mo-Fr 9h-17h30", "Mon-Fri 09:00-17:30"),
        ("Sat 10:00-10:00", "Sat 10:00-10:00"),
        ("Mon-Fri 9am-5pm daily", "Mon-Fri 09:00-17:00"),
        ("Mon-Fri daily 9am-5pm", "Mon-Fri 09:00-17:00"),
        ("24/7", "Mon-Sun 00:00-24:00"),
        ("Mon-Fri 24 hours", "Mon-Fri 00:00-24:00"),
        ("Closed", "closed"),
        ("9am-5pm\nMon-Fri", "Mon-Fri 09:00-17:00"),
        ("Mon-Fri\n9am-5pm\nSat\n9-12", "Mon-Fri 09:00-17:00; Sat 09:00-12:00"),
        ("Closed Mondays, Tue-Sun 10am-4pm", "Tue-Sun 10:00-16:00"),
        ("9am-5pm Mon-Fri, Sat 10am-2pm", "Mon-Fri 09:00-17:00; Sat 10:00-14:00"),
        ("Closed Sun; Mon, Tue 9-12", "Mon-Tue 09:00-12:00"),
        (
            "Mon, Tue 9-12, 14-17, Wed, Thu 8-9",
            "Mon-Tue 09:00-12:00, 14:00-17:00; Wed-Thu 08:00-09:00",
        ),
        ("9-17; Sun closed", "Mon-Sat 09:00-17:00"),
        ("Mon-Sat; closed Sunday", "Mon-Sat 00:00-24:00"),
        ("Closed Sunday, open Mon-Sat", "Mon-Sat 00:00-24:00"),
    ],
)
def test_hours_are_read_as_people_type_them(typed, clean):
    assert clean_hours(typed) == clean == clean_hours(clean)


@pytest.mark.parametrize(
    "typed",
    [
        "9-5",
        "Mon 1-4",
        "9:00-5:00",
        "10-2am",
        "Mon 9am",
        "Mon 25:00-26:00",
        "Mun 9-17",
        ";",
        "13pm-14pm",
        "24:00-02:00",
        "Mon 9-12; 14-17",
        "by appointment",
        "Mon 9-17 closed",
        "9" * 3000,
        "Closed Sun, Mon, Wed 10-16",
        "Mon; Wed; Fri 9am-5pm",
        "12:30-3:30",
        "9-11, 6-8",
        "Sun closed",
        "Mon-Sat, closed Sunday",
        "Mon-Sat, Sun closed",
        "Mon-Fri 9-17; closed",
    ],
)
def test_unclear_hours_are_refused_with_the_right_form(typed):
    with pytest.raises(ValueError, match="Mon-Fri 09:00-17:00"):
        clean_hours(typed)


@given(
    st.lists(
        st.tuples(st.sampled_from(["Mon", "Sun-Tue"]), *[st.integers(0, 1439)] * 2),
        min_size=1,
        max_size=9,
    )
)
def test_stored_hours_read_back_as_themselves(openings):
    clock = "{:02}:{:02}".format
    typed = ";".join(f"{d} {clock(*divmod(a, 60))}-{clock(*divmod(b, 60))}" for d, a, b in openings)
    assert clean_hours(clean_hours(typed)) == clean_hours(typed)


def test_an_update_changes_only_the_rules_that_it_names():
    rules = {"only": {"x": "1", "y": "2"}, "min": {"x": 0}, "within": {"km": 5}, "lat": 1, "lon": 2}
    market = market_of(agent(**rules))

    def update(**fields):
        result = apply(market, {"type": "update", "id": json.dumps(fields), "agent": "a", **fields})
        return (
            result.reason
            if isinstance(result, Rejection)
            else as_fields(market.roster.members[0].rules)
        )

    expected = {"only": {"y": ["2"]}, "within": {"km": 5}, "lat": 0, "lon": 2}
    assert update(only={"x": []}, min={}, lat=0) == expected
    assert update(within={"km": None}) == {"only": {"y": ["2"]}}
    assert "no within:km" in update(lon=3)
    assert '"lat" and "lon"' in update(within={"km": 3}, only={})
    assert update(**{kind: {} for kind in KINDS}) == {}


def test_a_declined_item_keeps_to_the_rules_and_to_its_except():
    allocator = Allocator([agent("a"), agent("b"), agent("c", min={"x": 2}), agent("d")])
    allocator.allocate({"item": "o", "attributes": {"x": 1}, "except": ["b"]})
    assert allocator.decline("o", "a").shares == {"d": 1}
    assert allocator.decline("o", "d").shares == {}
    assert allocator.report().violations == []


def test_attributes_and_except_are_part_of_an_items_content():
    allocator = Allocator([agent("a"), agent("b")])
    first = allocator.allocate({"item": "o", "attributes": {"x": 1, "y": ["p", "q"]}})
    same = {"item": "o", "attributes": {"y": ["q", "p"], "x": "1", "z": None}, "except": []}
    assert allocator.allocate(same) == first
    for other in ({"attributes": {"x": 2}}, {"except": ["b"]}, {"likes": []}):
        with pytest.raises(Rejected, match="other content"):
            allocator.allocate(same | other)
    with pytest.raises(Rejected, match='no agent "c"'):
        allocator.allocate(item("p", "a", **{"except": ["c"]}))


@pytest.mark.parametrize(
    "event",
    [
        {"item": "o", "attributes": {}},
        {"item": "o", "likes": ["a"], "except": []},
        {"type": "join", "id": "c", **agent("b", min={"x": 1})},
        {"type": "update", "id": "c", "agent": "a", "min": {"x": 1}},
    ],
)
def test_format_1_refuses_rules_and_names_the_cure(event):
    assert "classfair upgrade" in apply(market_of(agent(), format_=1), event).reason


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"only": {"x": "US, CA"}}, "Separate values with |"),
        ({"only": {"x": list(range(50_001))}}, "50,000 values"),
        ({"only": {"x": [f"{n:0200}" for n in range(3000)]}}, "512 KiB"),
        ({"min": {f"x{n}": 1 for n in range(257)}}, "256 different rules"),
        ({"min": {"x": True}}, "such as 18"),
        ({"only": ["US"]}, '{"country": '),
        ({"only": {"x": [True]}}, "in quotes"),
        ({"within": 12}, '{"km": 12}'),
        ({"within": {"km": 12}}, '"lat" and "lon"'),
        ({"within": {"km": 0}, "lat": 1, "lon": 1}, "above 0"),
        ({"within": {"km": 1}, "lat": 91, "lon": 1}, "-90 to 90"),
        ({"open": "9am-5pm"}, '{"hours": '),
    ],
)
def test_a_malformed_rule_is_refused_with_the_right_form(rules, words):
    with pytest.raises(InputError, match="agent 1") as caught:
        Allocator([agent(**rules)])
    assert words in str(caught.value)


def test_a_market_has_a_limit_on_different_rules():
    agents = [agent(f"a{n}", min={f"x{n}": 1}) for n in range(257)]
    with pytest.raises(InputError, match="256 different rules"):
        market_of(*agents)
    market = market_of(*agents[:256])
    assert "256 different" in apply(market, {"type": "join", "id": "c", **agents[256]}).reason
    swap = {"type": "update", "id": "d", "agent": "a0", "min": {"x0": None, "x256": 1}}
    assert apply(market, swap) == Applied()


def test_an_agent_gives_its_rules_back_as_it_takes_them():
    for seed in range(30):
        given = Agent.model_validate(agent(**random_rules(Random(seed))))
        assert rules_of(Agent.model_validate(agent(**as_fields(rules_of(given))))) == rules_of(
            given
        )

import gzip
import json
from contextlib import suppress
from datetime import date
from pathlib import Path

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from classfair import ClassfairError, InputError
from classfair.files.layouts import AGENTS as AGENT_FIELDS
from classfair.files.layouts import DECISIONS, ITEMS
from classfair.files.tables.agents import read_agents
from classfair.files.tables.items import ItemsFile
from classfair.files.tables.names import RosterNames
from classfair.market.agents.opening import first_period
from classfair.market.market import Market
from classfair.market.results import Decided
from classfair.market.settings import new_settings
from classfair.schemas.events import event_bytes
from tests.support.markets import AGENTS
from tests.support.processes import ROOT
from tests.support.store import decode_json, decode_msgpack, replayed
from tests.unit.test_file_forms import FORMS, NAMES, TABLES, read, workbook

HEAD = "agent,class,capacity\n"


@pytest.mark.parametrize(
    ("kind", "data", "message"),
    [
        (
            "agents",
            HEAD + 'a,A,"1,000"',
            'line 2: the capacity "1,000" is ambiguous: write 1000 or 1',
        ),
        ("agents", HEAD + "a,A,1.000", 'line 2: the capacity "1.000" is ambiguous'),
        ("agents", HEAD + "a,A,1,000", "line 2: the row has 4 cells and the header 3"),
        (
            "agents",
            "agent,class,capacity,\na,A,1,000",
            "line 2: the row has 4 cells and the header 3",
        ),
        ("agents", HEAD + "a,A,2.5", "line 2: the capacity must be a whole number"),
        ("agents", HEAD + "a,A,0", "line 2: the capacity must be a whole number from 1"),
        ("agents", HEAD + "a,A,lots", 'line 2: the capacity "lots" is not a number'),
        ("agents", HEAD + "a,A,1\n,,1", "line 3: the agent is missing"),
        ("agents", HEAD + "a,A,1\n" + HEAD, "line 3: the header is repeated"),
        ("agents", "agent,class,Class\na,A,B", "line 1: the header class is repeated"),
        ("agents", "agent,clas\na,A", 'line 1: no column "class" (did you mean "clas"?)'),
        ("agents", "agent,class,capacty\na,A,2", 'line 1: is "capacty" the column "capacity"?'),
        (
            "agents",
            "agent,class\n\na,A\na,B",
            'line 4: agent "a" is in two classes: "B" here, and "A" on line 3',
        ),
        ("agents", "agent,class\na,North\nb,north", 'line 3: class "north" differs only in case'),
        ("agents", "agent,class,weight\na,A,1\nb,A,2", 'line 3: class "A" has two weights'),
        ("agents", "agent;class;weight\na;A;1.500", 'line 2: the weight "1.500" is ambiguous'),
        ("agents", 'agent,class,wants\na,A,"x, y"\nb,A,x|z', 'line 2: wants: is "x, y" one tag or'),
        ("agents", 'agent,class\n"a,A\nb,B', "line 2: a double quote is misplaced or never closed"),
        ("agents", "agent,class\né,A\n".encode() + b"\xe9,B", "line 3: this is not UTF-8 text"),
        (
            "agents",
            '{"agent": "a", "class": "A", "class": "B"}',
            'line 1: the key "class" stands twice',
        ),
        ("agents", "", "it lists no agents"),
        (
            "agents",
            workbook(s=[["agent", "class"], [date(2026, 3, 1), "A"]]),
            'line 2: agent: "2026-03-01" was turned into a date',
        ),
        (
            "agents",
            workbook(s=[HEAD.split(","), ["a", "A", "=2*3"]]),
            'line 2: "=2*3" is a formula with no result',
        ),
        ("agents", workbook(may=TABLES["agents"], june=TABLES["agents"]), "choose with --sheet"),
        (
            "items",
            "item,likes\no,NA\no,007",
            'line 3: item "o" is also on line 2, with other content',
        ),
        (
            "items",
            'item,likes\no,"Smyth, J"',
            'line 2: no agent "Smyth, J" (did you mean "Smith, J"?)',
        ),
        ("items", "item,agent\no,NA\np,NA\no,NAA", 'line 4: no agent "NAA" (did you mean "NA"?)'),
        ("items", "item,007,0007\no,1,1", 'line 1: no agent "0007" (did you mean "007"?)'),
        ("items", "item,007,0007\no,1,1\np,1,?", 'line 1: no agent "0007" (did you mean "007"?)'),
        ("items", "item,007,007\no,1,0", 'line 1: the header "007" is repeated'),
        ("items", "item,007\no,maybe", 'line 2: under "007", "maybe" is not 1/0'),
        (
            "items",
            "item,agent,ok\no,007,1\no,NA,0",
            'line 1: does the column "ok" say whether the agent likes',
        ),
        (
            "items",
            '{"item": "o", "likes": []}\n{"item": "p", "agent": "NA", "likes": []}',
            "line 2: ",
        ),
        ("items", '{"type": "close", "item": "o", "likes": []}', "line 1: "),
        ("items", '{"item": "o", "likes": []}\n{"item": ', "line 2: not valid JSON"),
        (
            "items",
            '[{"item": "o", "likes": []},\n{"item": "p", "likes": []}',
            "line 2: not valid JSON",
        ),
        ("decisions", "item,agent,period\no,NA,1\np,NA,2", "line 3: a second period begins"),
        ("decisions", "item,agent\no,NA\no,007", 'line 3: item "o" is given twice'),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_doubt_is_named_with_its_file_line_and_cause(kind, data, message):
    with pytest.raises(InputError, match=r"^file[ :]") as caught:
        read(kind, data)
    assert message in str(caught.value)


def test_the_first_several_faults_are_listed_together():
    with pytest.raises(InputError) as caught:
        read("agents", HEAD + "".join(f"a{n},A,x\n" for n in range(50)))
    assert [line.split(":")[0] for line in str(caught.value).splitlines()[:-1]] == [
        f"file line {n}" for n in range(2, 12)
    ]


def test_what_is_guessed_or_ignored_is_said():
    Path("file").write_bytes("Title\nagent,class,capacity,phone\né,A,,1".encode("cp1252"))
    notices = " ".join(read_agents("file").findings.notices)
    assert all(
        part in notices
        for part in ("Windows-1252", "above the header", '"phone"', "empty capacity")
    )


@pytest.mark.parametrize(
    ("data", "notice"), [("", "no items"), ("item,likes\no,NA\nTotal", "line 3")]
)
def test_an_empty_file_or_a_footer_is_pointed_out(data, notice):
    Path("file").write_text(data)
    with ItemsFile("file") as items:
        assert notice in items.findings.notices[0]


@pytest.mark.parametrize(
    "data",
    [
        "item,agent\n=1,NA\ngood,NA\n=1,typo\n",
        '{"item": "=1", "likes": ["NA", "typo"]}\n{"item": "good", "likes": ["NA"]}',
    ],
)
def test_what_is_skipped_is_saved_whole_and_can_be_mended_and_sent(data):
    Path("in").write_text(data)
    with ItemsFile("in", RosterNames(NAMES, ()), skip_to=".") as items:
        assert (list(items), items.skipped.count) == ([{"item": "good", "likes": ["NA"]}], 1)
    mended = items.skipped.path.read_text().replace("typo", "007")
    assert read("items", mended) == [{"item": "=1", "likes": ["NA", "007"]}]


@st.composite
def damaged(draw, samples):
    """Arbitrary bytes, or a good sample with a few stretches replaced by arbitrary bytes."""
    data = bytearray(draw(st.sampled_from([b"", *samples])))
    pieces = st.one_of(
        st.binary(max_size=8), st.text('",;|\n{}[]:-.e0\\', max_size=4).map(str.encode)
    )
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        data[start : start + draw(st.integers(0, 6))] = draw(pieces if data else st.binary())
    return gzip.compress(data) if draw(st.integers(0, 9)) == 0 else bytes(data)


def as_bytes(data):
    return data.encode() if isinstance(data, str) else data


MANY = settings(max_examples=settings().max_examples * 4)
KEYS = sorted({*AGENT_FIELDS.fields, *ITEMS.fields, *DECISIONS.fields, "type", "id", "weights"})
JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from(["a1", "A", "join", "close", "\ud800", ""]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(KEYS),
            inner,
            max_size=5,
        )
    ),
    max_leaves=8,
)


@pytest.mark.parametrize("kind", TABLES)
def test_any_bytes_give_a_result_or_our_own_error(kind):
    samples = [as_bytes(form(TABLES[kind])) for form in FORMS.values()]
    values = st.builds(
        lambda good, bad: json.dumps(good | bad),
        st.just(dict(zip(*TABLES[kind][:2], strict=True))),
        JSON.filter(lambda v: isinstance(v, dict)),
    )

    @MANY
    @given(damaged(samples) | values)
    def check(data):
        with suppress(InputError):
            assert isinstance(read(kind, data), list)

    check()


LOG = (ROOT / "tests/pinned/format-1.jsonl").read_bytes()


@MANY
@given(damaged([LOG, b"".join(msgpack.packb(json.loads(line)) for line in LOG.splitlines())]))
def test_any_bytes_as_a_log_give_a_result_or_our_own_error(data):
    Path("log").write_bytes(data)
    with suppress(ClassfairError):
        assert replayed("log")[1].reports


EVENTS = [json.loads(line)["event"] for line in LOG.splitlines() if line.startswith(b'{"event"')]


@MANY
@given(
    damaged([msgpack.packb(EVENTS), json.dumps(EVENTS).encode()])
    | JSON.map(json.dumps).map(str.encode)
)
def test_any_bytes_in_an_entry_give_events_that_a_market_can_take(data):
    market = Market(first_period(AGENTS, new_settings()))
    for events in (decode_msgpack(data), decode_json(data)):
        assert events
        for event in events:
            result = market.step(event)
            assert event_bytes(event) is not None
            assert msgpack.packb(
                result.decision if isinstance(result, Decided) else getattr(result, "reason", "")
            )


@pytest.mark.parametrize("between", [1, 3000])
def test_faults_before_broken_json_are_listed_with_it(between):
    sound = [f'{{"item": "o{n}", "likes": ["a"]}},' for n in range(between)]
    strangers = [f'{{"item": "{name}", "likes": ["{name}"]}},' for name in ("yy", "zz")]
    Path("bad.json").write_text("\n".join(["[", strangers[0], *sound, strangers[1], "{oops}]"]))
    with pytest.raises(InputError) as caught:
        ItemsFile("bad.json", RosterNames(["a"], []))
    places = [line.partition(":")[0] for line in str(caught.value).splitlines()]
    assert places == [f"bad.json line {n}" for n in (2, between + 3, between + 4)]

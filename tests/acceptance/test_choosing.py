"""The settings for choosing, through the commands, HTTP and the desk."""

import json
import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from classfair import InputError, Policy
from classfair.market.agents.opening import first_period
from classfair.market.settings import new_settings
from classfair.operations.creating import create_market
from classfair.operations.restoring import restore
from classfair.services.cli import app
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from tests.acceptance.test_desk import next_step, sheet, words
from tests.support.markets import read_lines
from tests.support.processes import ROOT, cli

CASES = ROOT / "tests/choices"
CHOICES = ["need", "distance", "slack", "stops", "tiers", "flights", "pages"]
EQUIPMENT = next(
    (p for home in ROOT.parents if (p := home / "shared/data/equipment").exists()), None
)
ROSTER = (
    "agent,class,capacity,wants,need,Y,X\nMill,Town,50,bread,9,52,0\nHall,Town,50,bread,3,53,0\n"
)
AGENTS = [
    {"agent": "Mill", "class": "Town", "capacity": 50, "wants": ["bread"], "lat": 52, "lon": 0},
    {"agent": "Hall", "class": "Town", "capacity": 50, "wants": ["bread"], "lat": 53, "lon": 0},
]


@pytest.fixture
def market(request):
    Path("roster.csv").write_text(ROSTER)
    return re.sub(r"\W", "", request.node.name)[-40:]


@pytest.fixture
def command(service):
    """Runs one in this process, which is far quicker, and gives all that it printed."""

    def run(*arguments):
        given = [*map(str, arguments), "--redis", service.server.url]
        done = CliRunner().invoke(app, given, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return " ".join(done.output.split())

    return run


def roster_of(service, market):
    return restore(Server(service.server.url), keys_of(market))[1].roster


def amounts(decision):
    by_shares = {agent: own * decision.get("size", 1) for agent, own in decision["shares"].items()}
    return list(decision.get("amounts", by_shares).items())


def expected_in(case):
    return [list(each["amounts"].items()) for each in read_lines(CASES / case / "amounts.jsonl")]


@pytest.mark.parametrize("case", [*CHOICES, "given"])
def test_a_worked_case_in_a_live_market(service, command, case):
    folder = CASES / case
    command("create", case, folder / "agents.csv", *(folder / "options").read_text().split())
    command("publish", case, folder / "items.jsonl", "--wait")
    assert [amounts(each.to_dict()) for each in service.client.decisions(case)] == expected_in(case)


@pytest.mark.slow
@pytest.mark.parametrize("case", CHOICES)
def test_a_worked_case_by_run_and_its_decisions_by_audit(case):
    files = CASES / case / "agents.csv", CASES / case / "items.jsonl"
    options = (CASES / case / "options").read_text().split()
    cli("run", *files, *options, "--decisions", "made.jsonl")
    assert list(map(amounts, read_lines(Path("made.jsonl")))) == expected_in(case)
    if "--stops" in options:
        cli("run", *files, *options, "--decisions", "made.csv")
        audits = [cli("audit", *files, name, "--unit", "kg") for name in ("made.jsonl", "made.csv")]
        assert audits[0].stdout == audits[1].stdout
        assert "made." not in audits[0].stderr + audits[1].stderr


@pytest.mark.slow
@pytest.mark.skipif(not EQUIPMENT, reason="the equipment data is not at hand")
def test_stops_place_nearly_all_of_the_equipment():
    options = ["--unit", "pieces", "--prefer", "need", "--stops", 3, "--crate", 10]
    cli("run", EQUIPMENT / "agents.csv", EQUIPMENT / "items.csv", *options, "--decisions", "made")
    loads = [load for each in read_lines(Path("made")) for _, load in amounts(each)]
    assert (sum(loads), len(loads)) == (1_268_351, 1668)


@pytest.mark.slow
def test_run_ends_a_span_where_the_items_begin_a_month(market):
    days = ["2026-11-29T12:00Z", "2026-11-30T16:00Z", "2026-12-02T12:00Z"]
    rows = "".join(f"o{n},bread,{n},{day}\n" for n, day in enumerate(days))
    Path("in.csv").write_text(f"item,tags,Round,When\n{rows}")
    run = ["run", "roster.csv", "in.csv", "--periods-by", "Round", "--span", "month"]
    assert "--column at=HEADER" in cli(*run, status=2).stderr
    cli(*run, "--column", "at=When", "--timezone", "Asia/Tokyo", "--log", "log")
    events = [line.get("event", {}) for line in read_lines(Path("log"))]
    closes = {(e["period"], e.get("new_month")) for e in events if e.get("type") == "close"}
    assert closes == {(1, True), (2, None)}


def test_a_market_without_places_is_led_to_distance(service, command, market):
    command("create", market, "roster.csv", "--algorithm", "poorest-first")
    with pytest.raises(InputError, match="AGENTS --column lat=HEADER --column lon=HEADER"):
        command("configure", market, "--prefer", "distance")
    command("apply", market, "roster.csv", "--column", "lat=Y", "--column", "lon=X")
    said = command("configure", market, "--prefer", "distance", "--weigh-by", "need", "--tiers")
    assert "From the next period: A class weighs the sum" in said
    assert "no agent has a need" in said
    assert "no agent has a tier" in said
    command("apply", market, "roster.csv", "--column", "lat=Y", "--column", "lon=X")
    command("join", market, "Quay", "--class", "Town", "--tier", 2, "--lat", 0, "--lon", -1.5)
    command("update", market, "Hall", "--need", 4.5, "--lat", 54)
    assert re.search(
        r"Need Tier Lat Lon .* 9 52 0 .* 4.5 54 0 .* 2 0 -1.5", command("agents", market)
    )

    service.client.close_period(market)
    Path("in.csv").write_text("item,tags,Latitude,Longitude\no,bread,54,0\n")
    command("publish", market, "in.csv", "--wait")
    assert service.client.decision(market, "o").shares == {"Hall": 1}
    said = command("configure", market, "--span", "month", "--no-tiers")
    assert re.search("Each tier .* From the next period: It evens out a calendar month", said)
    assert "warning:" not in said


def test_a_slack_draws_warnings_while_it_is_large_beside_a_span(service, command, market):
    client = service.client
    client.create_market(
        market, AGENTS, prefer="distance", slack=1, policy=Policy(schedule="monthly")
    )
    assert "a slack and no span" in command("configure", market)
    assert "warning:" not in command("configure", market, "--span", 2)
    for period in (1, 2, 3):
        client.publish_many(market, [{"item": f"{period}{n}", "tags": ["bread"]} for n in "abc"])
        client.close_period(market)
    client.report(market, wait=True)
    assert "fifth" not in command("status")
    warning = f"the slack of {market}, 2 items, is over a fifth .* last span, 6 items"
    assert re.search(warning, command("configure", market, "--slack", 2))
    assert re.search(warning, command("status"))


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"crate": 5}, "needs --stops"),
        ({"slack": 2}, "needs --prefer distance"),
        ({"stops": 2}, "a --unit"),
        ({"algorithm": "greedy", "prefer": "need"}, "poorest-first"),
        ({"prefer": "distance"}, "lat"),
        ({"prefer": "nearest"}, "distance"),
    ],
)
def test_bad_settings_change_nothing(service, command, market, settings, fault):
    flags = [part for name, value in settings.items() for part in (f"--{name}", value)]
    path, agents = f"/v1/markets/{market}", [{"agent": "Mill", "class": "Town"}]
    with pytest.raises(InputError, match=fault):
        command("create", market, "roster.csv", *flags)
    created = service.http.put(path, json={"agents": agents, **settings})
    assert market not in service.client.markets()

    service.client.create_market(market, agents, algorithm="poorest-first")
    before = roster_of(service, market).next_settings
    with pytest.raises(InputError, match=fault):
        command("configure", market, *flags, "--schedule", "daily")
    change = {"type": "configure", "id": "c", **settings}
    for answer in (created, service.http.post(f"{path}/changes", json=change)):
        assert (answer.status_code, fault in answer.json()["detail"]) == (422, True)
    assert roster_of(service, market).next_settings == before
    assert service.client.market_status(market).policy.schedule is None


def test_bad_agents_change_nothing(service, command, market):
    service.client.create_market(market, AGENTS, prefer="distance")
    before, join = service.client.agents(market), ("join", market, "Quay", "--class", "Port")
    for fault, arguments in {
        "a need is above 0": ("update", market, "Mill", "--need", 0),
        "tier": ("update", market, "Mill", "--tier", 0),
        "--lat: .* not degrees": ("update", market, "Mill", "--lat", "north"),
        "prefers distance": join,
        "both --lat and --lon": (*join, "--lat", 1),
    }.items():
        with pytest.raises(InputError, match=fault):
            command(*arguments)
    path, needless = f"/v1/markets/{market}", AGENTS[0] | {"need": 0}
    for answer in (
        service.http.put(f"{path}-2", json={"agents": [needless]}),
        service.http.put(f"{path}/agents", json={"agents": [needless]}),
        service.http.post(f"{path}/changes", json=needless | {"type": "update", "id": "u"}),
    ):
        assert (answer.status_code, "a need is above 0" in answer.text) == (422, True)
    assert service.client.agents(market) == before


@pytest.mark.parametrize("format_", [1, 2])
def test_an_earlier_format_advises_an_upgrade(service, command, market, format_):
    settings = new_settings(algorithm="poorest-first").model_copy(update={"format": format_})
    opening = first_period([{"agent": "Mill", "class": "Town"}], settings)
    create_market(Server(service.server.url), keys_of(market), opening, Policy(), [])
    flags = ["prefer need", "prefer distance", "slack 1", "weigh-by need", "tiers", "stops 2"]
    fields = ["--need 2", "--tier 2", "--lat 1 --lon 2"]
    for line in (
        *(f"configure --{flag}" for flag in (*flags, "crate 2", "match all", "span month")),
        *(f"update Mill {field}" for field in fields),
        *(f"join Quay --class Port {field}" for field in fields),
        "apply roster.csv --column need=need",
        "apply roster.csv --column lat=Y --column lon=X",
    ):
        name, *rest = line.split()
        with pytest.raises(InputError, match="classfair upgrade"):
            command(name, market, *rest)
    for field in ("stops", "crate"):
        item = {"item": "o", "likes": ["Mill"], field: 2}
        assert "upgrade" in service.http.post(f"/v1/markets/{market}/items", json=item).text
    with pytest.raises(InputError, match="classfair upgrade"):
        service.client.close_period(market, new_month=True)
    assert roster_of(service, market).members == opening.members
    assert roster_of(service, market).next_settings == settings


def test_the_desk_reads_and_asks_for_places(service, market):
    client, desk = service.client, f"/markets/{market}"
    client.create_market(market, AGENTS, prefer="distance", unit="kg", stops=2)

    def upload(where, text, do):
        page = service.http.post(f"{desk}/{where}", files=sheet(text))
        for step in ("check", do):
            page = service.http.post(f"{desk}/{where}", files=next_step(page, step))
        assert page.status_code in (200, 303), words(page)

    upload("roster", ROSTER.replace("Y,X", "lat,lon").replace(",53,", ",54,"), "apply")
    assert [(each.need, each.lat) for each in client.agents(market)] == [(9, 52), (3, 54)]
    upload("upload", "item,tags,size,stops,lat,lon\nfar,bread,1,,54,0\nvat,bread,70,1,,\n", "share")
    assert client.decision(market, "far").shares == {"Hall": 1}
    assert len(client.decision(market, "vat").shares) == 1

    assert 'name="attribute:lat"' in service.http.get(f"{desk}/today").text
    form = {"nonce": "n", "tag": json.dumps("bread"), "size": "1", "attribute:lat": "54"}
    for lon, fault in {"": "both its lat and its lon", "west": "not degrees"}.items():
        assert fault in words(service.http.post(f"{desk}/give", data=form | {"attribute:lon": lon}))
    assert service.http.post(f"{desk}/give", data=form | {"attribute:lon": "0"}).status_code == 303
    assert list(client.decisions(market))[-1].shares == {"Hall": 1}

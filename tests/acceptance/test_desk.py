"""The desk's forms: who may send them, sending them twice, and what its pages lead with."""

import html
import json
import re
from pathlib import Path

import pytest

from classfair import Client, Policy
from classfair.services.api import desk
from tests.support.browsing import words
from tests.support.markets import AGENTS, item
from tests.support.processes import cli, freeze, until
from tests.support.service import start_api

ROSTER = "agent,class,capacity,wants\nElm,North,2,bread\nOak,South,2,bread\n"
FORMS = [route.path for each in desk.ROUTERS for route in each.routes if "POST" in route.methods]


def next_step(response, do, **fields):
    """What a browser would send from a page on which the columns are chosen."""
    found = re.findall(r'type="hidden" name="(\w+)" value="(.*?)"', response.text)
    found += re.findall(r'name="(meta)" value="([^"]*)" checked', response.text)
    for name, options in re.findall(
        r'<select name="(column:[\w:]+)">(.*?)</select>', response.text, re.S
    ):
        found.append((name, re.search(r'value="([^"]*)" selected', options)[1]))
    sent = [*((name, html.unescape(value)) for name, value in found), *fields.items(), ("do", do)]
    return [(name, (None, value)) for name, value in sent]


def sheet(text):
    return {"file": ("mine.csv", text)}


@pytest.fixture
def market(service, request):
    name = re.sub(r"\W", "", request.node.name)[-40:]
    service.client.create_market(name, [{**agent, "wants": ["bread"]} for agent in AGENTS])
    return name


def test_forms_obey_the_rights_and_come_only_from_our_own_pages(service, processes, market):
    tokens = [
        part for right in ("read", "publish", "admin") for part in (f"--{right}-token", right)
    ]
    guarded = start_api(processes, service.server.url, *tokens)
    service.client.allocate(market, item("o", "a1"))
    before = service.client.market_status(market).seq, service.client.agents(market)
    form = {"nonce": "n", "tag": '"bread"', "period": "1", "change": '["pause", "a1"]'}
    form["answer"] = '["cancel", "o", "", 1]'
    assert len(FORMS) == 7
    for path in (each.format(market=market) for each in FORMS):
        assert guarded.post(path, data=form).status_code == 401
        assert guarded.post(path, data=form, auth=("x", "read")).status_code == 403
        assert (
            guarded.post(path, data=form, headers={"Authorization": "Bearer read"}).status_code
            == 403
        )
        if not path.endswith(("give", "answer", "upload")):
            assert guarded.post(path, data=form, auth=("x", "publish")).status_code == 403
        for foreign in (
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
            {"Sec-Fetch-Site": "same-site"},
        ):
            assert (
                guarded.post(path, data=form, auth=("x", "admin"), headers=foreign).status_code
                == 403
            )
            assert service.http.post(path, data=form, headers=foreign).status_code == 403
    assert (service.client.market_status(market).seq, service.client.agents(market)) == before
    assert service.client.market_status(market).period == 1
    for path in ("/", f"/markets/{market}/today", f"/markets/{market}/partners"):
        assert 'method="post"' not in guarded.get(path, auth=("x", "read")).text
    own = {"Origin": str(guarded.base_url)}
    given = guarded.post(f"/markets/{market}/give", data=form, auth=("x", "publish"), headers=own)
    assert (given.status_code, service.client.market_status(market).seq) == (303, 2)


def test_sending_a_form_twice_does_no_harm(service, market):
    client = service.client

    def twice(path, **form):
        for _ in range(2):
            done = service.http.post(f"/markets/{market}/{path}", data=form, follow_redirects=True)
            assert done.is_success, words(done)
        return words(done)

    assert "entered already" in twice("give", nonce="n", tag='"bread"')
    (first,) = client.decisions(market)
    twice("answer", answer=json.dumps(["decline", first.item, *first.shares, first.seq]))
    (agent,) = client.decision(market, first.item).shares
    twice("answer", answer=json.dumps(["accept", first.item, agent, 2]))
    twice("answer", answer=json.dumps(["cancel", first.item, "", 2]))
    twice("give", nonce="n", tag='"bread"')
    twice("pause", nonce="n", change='["pause", "a1"]')
    client.resume(market, "a1")
    twice("pause", nonce="n", change='["pause", "a1"]')
    twice("close", period="1")
    status = client.market_status(market)
    assert (status.seq, status.period, status.rejected) == (3, 2, 0)
    assert client.agents(market)[0].status == "active"


def test_sheets_are_looked_at_first_and_may_be_sent_twice(service):
    http, client = service.http, service.client
    create = next_step(http.post("/new", files=sheet(ROSTER)), "create", name="twice")
    assert [http.post("/new", files=create).status_code for _ in range(2)] == [303, 303]
    look = http.post("/markets/twice/upload", files=sheet("Date,Food\n1 May,bread\n1 May,bread"))
    assert ("2 new donations" in words(look), client.market_status("twice").seq) == (True, 0)
    said = [words(http.post("/markets/twice/upload", files=next_step(look, "share"))) for _ in "12"]
    assert "2 donations placed" in said[0] and "2 had been entered before" in said[1]

    look = http.post("/markets/twice/roster", files=sheet(f"{ROSTER}Ash,East,1,bread"))
    client.join("twice", {"agent": "Yew", "class": "North"})
    again = http.post("/markets/twice/roster", files=next_step(look, "apply"))
    assert "1 partner is not in this sheet" in words(again)
    assert [agent.agent for agent in client.agents("twice")] == ["Elm", "Oak", "Yew"]
    apply = next_step(again, "apply")
    assert [http.post("/markets/twice/roster", files=apply).status_code for _ in "12"] == [303, 200]
    assert {a.agent for a in client.agents("twice") if a.status == "active"} == {
        "Elm",
        "Oak",
        "Ash",
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("item,likes\no,a1\np,a9", 'mine.csv line 3: no agent "a9"'),
        ("item,agent,reply\no,a1,declined", '"reply" say whether the agent likes'),
        (b"PK\x03\x04", "mine.csv: cannot read it as a workbook"),
    ],
)
def test_an_upload_has_the_messages_of_a_file(service, market, text, message):
    refused = service.http.post(f"/markets/{market}/upload", files=sheet(text))
    assert (refused.status_code, message in words(refused)) == (422, True)


@pytest.mark.slow
def test_the_fairness_page_leads_with_what_needs_attention(processes):
    server = processes.server()
    matcher, auditor = processes.matcher(server.url), processes.auditor(server.url)
    http, client = start_api(processes, server.url), Client(server.url)

    def lead():
        return words(http.get("/markets/m")).partition("Audited")[0]

    client.create_market("m", AGENTS, algorithm="greedy")
    assert "Nothing yet" in lead()
    client.allocate_many("m", [item(n) for n in range(30)])
    client.report("m", wait=True)
    assert "30 of 30 items went to nobody" in lead() and "✓" not in lead()
    client.close_period("m")
    client.allocate("m", item("o", "a1", "b1"))
    client.report("m", wait=True)
    assert "B is furthest below its share" in lead()
    auditor.kill()
    client.allocate("m", item("unaudited"))
    until(lambda: "The audit is stale" in lead())
    freeze(matcher)
    client.publish("m", item("waiting"))
    until(lambda: "no matcher is running" in lead())
    assert "1 entry is waiting" in lead()


def give(service, market, **form):
    sent = service.http.post(
        f"/markets/{market}/give", data={"nonce": "n", **form}, follow_redirects=True
    )
    return words(sent)


def test_a_report_says_what_was_handed_back_after_its_period_closed(service):
    client, agents = service.client, [{"agent": "Elm", "class": "Town", "capacity": 60}]
    client.create_market("late", agents, unit="kg")
    client.allocate_many("late", [item(n, "Elm", size=size) for n, size in enumerate([50, 2, 3])])
    client.allocate("late", item("typo", "Elm", size=120))
    client.cancel("late", "1")
    client.close_period("late")
    client.cancel("late", "0")
    client.cancel("late", "typo")
    client.report("late", wait=True)
    for which in ("periods=1-2", "period=1"):
        shown = words(service.http.get(f"/markets/late?{which}"))
        assert (said := "170 kg that did not stay: not placed 120 kg, Town 50 kg") in shown
        assert "✓" not in shown
    told = cli("report", "late", "--period", 1, "--csv", "r.csv", "--redis", service.server.url)
    assert said in " ".join(told.stderr.split())
    for table in (
        service.http.get("/markets/late/report.csv?period=1").text,
        Path("r.csv").read_text(),
    ):
        assert table.split()[-2:] == [
            "1,unplaced_cancelled_late,,,120",
            "1,taken_back_late,Town,,50",
        ]


def test_a_typed_donation_meets_the_rules_as_it_was_meant(service):
    rules = {"never": {"has": ["nuts"]}, "open": {"hours": "24/7"}}
    service.client.create_market("typed", [{"agent": "Elm", "class": "A", "capacity": 9, **rules}])
    assert "No partner can take it" in give(service, "typed", **{"attribute:has": "Eggs, Nuts"})
    assert "goes to Elm" in give(service, "typed", **{"attribute:has": "Eggs"})


def test_a_part_that_found_no_room_is_said(service):
    agents = [{"agent": "Elm", "class": "A", "capacity": 60, "wants": ["bread"]}]
    service.client.create_market("split", agents, unit="kg", algorithm="equal-filling")
    assert "Only a part of it is placed" in give(service, "split", tag='"bread"', size="100")
    service.client.report("split", wait=True)
    (entered,) = service.client.decisions("split")
    assert "A part of 100 kg" in words(service.http.get(f"/markets/split/why?item={entered.item}"))
    assert "40 kg went to nobody" in words(service.http.get("/markets/split"))


def test_every_open_offer_shows_as_one_and_a_stale_decline_spares_an_accept(service):
    client = service.client
    agents = [{"agent": "Elm", "class": "A", "capacity": 999}]
    client.create_market("offers", agents, policy=Policy(answer_within="2h"))
    client.allocate_many("offers", [item(n, "Elm") for n in range(130)])
    shown = words(service.http.get("/markets/offers/today"))
    assert (shown.count("Offered Why?"), "More are open" in shown) == (130, True)
    client.accept("offers", "0", "Elm")
    form = {"answer": '["decline", "0", "Elm", 1]', "of": '"Elm"'}
    for saw, shares in {"unanswered": {"Elm": 1}, "": {}}.items():
        service.http.post("/markets/offers/answer", data=form | {"saw": saw})
        assert client.decision("offers", "0").shares == shares


def test_why_tells_of_its_own_row_when_an_id_was_used_again(service, market):
    service.client.allocate(market, item("o", "a1"))
    for _ in range(3):
        service.client.close_period(market)
    service.client.allocate(market, item("o", "b1"))
    links = re.findall(r'href="(why[^"]*)"', service.http.get(f"/markets/{market}/today").text)
    told = [words(service.http.get(f"/markets/{market}/{html.unescape(each)}")) for each in links]
    assert [re.search(r"It went to (\w+)", each)[1] for each in told] == ["b1", "a1"]


def test_a_growing_log_is_read_as_before_whoever_uploads_it(service, market):
    path, header = f"/markets/{market}/upload", "Date,Food,Driver"
    look = service.http.post(path, files=sheet(f"{header}\n1 May,bread,Al"))
    chosen = [("id_from", (None, f'"{name}"')) for name in ("Date", "Food")]
    look = service.http.post(path, files=[*next_step(look, "check"), *chosen])
    service.http.post(path, files=[*next_step(look, "share"), *chosen])
    grown = f"Notes,{header}\ndone,1 May,bread,Bo\n,2 May,bread,"
    shown = words(service.http.post(path, files=sheet(grown)))
    assert "1 new donation 1 other row was entered before" in shown
    assert "Date: 2 May" in shown and "Date: 1 May" not in shown
    assert service.http.get(path, follow_redirects=True).url.path.endswith("/today")


def upload(service, market, text, chosen=(), **fields):
    """Returns the words of the page before sharing out."""
    path, extra = f"/markets/{market}/upload", [("id_from", (None, f'"{n}"')) for n in chosen]
    look = service.http.post(path, files=sheet(text))
    look = service.http.post(path, files=[*next_step(look, "check"), *extra]) if chosen else look
    service.http.post(path, files=[*next_step(look, "share", **fields), *extra])
    return words(look)


def test_a_renamed_header_brings_back_no_cancelled_donation_unless_asked(service, market):
    client, rows = service.client, "1 May,Farm,bread\n1 May,Dales,bread"
    upload(service, market, f"Date,Donor,Food\n{rows}")
    _, dales = client.decisions(market)
    client.cancel(market, dales.item)
    shown = upload(service, market, renamed := f"Date,Donor name,Food\n{rows}")
    assert "0 new donations 1 row was entered before, with other details" in shown
    assert re.search("1 row was cancelled, and now has other details.*Dales", shown)
    assert client.decision(market, dales.item).cancelled
    assert client.market_status(market).rejected == 0
    upload(service, market, renamed, again="yes")
    assert client.decision(market, dales.item).shares


def test_a_log_whose_columns_change_is_recognised_or_warned_of(service, market):
    upload(service, market, "Date,Food,Collected\n1 May,bread,", ["Date", "Food"])
    look = service.http.post(
        f"/markets/{market}/upload", files=sheet("Date,Food,Collected?\n1 May,bread,yes")
    )
    assert "0 new donations 1 other row was entered before" in words(look)
    assert "No row is recognised" in upload(service, market, "Day,Food,Van\n1 May,bread,red")
    assert "No row is recognised" not in upload(service, market, "Day,Food,Van\n2 May,bread,red")


def answer(service, market, action, offer):
    agent = "" if action == "cancel" else offer.agent
    form = {"answer": json.dumps([action, offer.item, agent, offer.seq]), "saw": "unanswered"}
    form["of"] = json.dumps(offer.agent)
    return words(service.http.post(f"/markets/{market}/answer", data=form, follow_redirects=True))


def test_a_stale_answer_changes_nothing_and_a_fresh_one_is_not_taken_for_stale(service):
    client, policy = service.client, Policy(answer_within="2h")
    client.create_market("stale", AGENTS, policy=policy)
    client.allocate("stale", item("o", "a1", "b1"))
    (offer,) = client.offers("stale")
    (taker,) = client.decline("stale", "o", offer.agent).shares
    client.accept("stale", "o", taker)
    assert "somebody has accepted this meanwhile" in answer(service, "stale", "cancel", offer)
    client.cancel("stale", "o")
    assert re.search("Nothing was changed.*Who got what", answer(service, "stale", "accept", offer))

    client.create_market("topped", AGENTS, policy=policy, algorithm="equal-filling")
    client.allocate("topped", item("o", "a1", "b1"))
    client.accept("topped", "o", "a1")
    client.decline("topped", "o", "b1")
    (more,) = client.offers("topped")
    assert "Declined." in answer(service, "topped", "decline", more)


def test_why_starts_at_the_first_offer_though_that_was_in_an_earlier_period(service, market):
    client = service.client
    (first,) = client.allocate(market, item("o", "a1", "b1")).shares
    client.close_period(market)
    (second,) = client.decline(market, "o", first).shares
    for _ in range(3):
        client.close_period(market)
    told = words(service.http.get(f"/markets/{market}/why?item=o&period=2"))
    assert re.search(f"It went to {first}.*{first} declined it.*{second}", told)
    assert "before the log begins" not in told
    assert "can still put it right" in words(service.http.get(f"/markets/{market}/today"))


def test_the_desk_asks_where_no_header_fits_and_takes_the_row_of_headers(service):
    text = "Liste,Stand\nPartner,Wer\nElm,Ann\nOak,Bo"
    asked = service.http.post("/new", files=sheet(text))
    again = service.http.post("/new", files=next_step(asked, "check", header_row="2"))
    sent = dict(next_step(again, "check"))
    assert (sent["column:agent"][1], sent["column:class"][1]) == ('"Partner"', "")
    assert 'no column "class"' in words(again)
    sent |= {"column:class": sent["column:agent"], "header_row": (None, "2")}
    assert "2 partners in 2 classes" in words(service.http.post("/new", files=sent))

"""The desk's forms: who may send them, sending them twice, and what its pages lead with."""

import html
import json
import re
import signal

import pytest

from classfair import Client
from classfair.services.api import desk
from tests.support.markets import AGENTS, item
from tests.support.processes import until
from tests.support.service import start_api

ROSTER = "agent,class,capacity,wants\nElm,North,2,bread\nOak,South,2,bread\n"
FORMS = [route.path for each in desk.ROUTERS for route in each.routes if "POST" in route.methods]


def words(response):
    text = re.sub(r"<style>.*?</style>", "", response.text, flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", text)).split())


def next_step(response, do, **fields):
    """What a browser would send from a page on which the columns are chosen."""
    found = re.findall(r'type="hidden" name="(\w+)" value="(.*?)"', response.text)
    found += re.findall(r'name="(meta)" value="([^"]*)" checked', response.text)
    for name, options in re.findall(
        r'<select name="(column:\w+)">(.*?)</select>', response.text, re.S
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
    matcher.send_signal(signal.SIGSTOP)
    client.publish("m", item("waiting"))
    until(lambda: "no matcher is running" in lead() and "1 entry is waiting" in lead())

"""Rules, from the command line and over HTTP."""

import json
from pathlib import Path

import pytest

from tests.support.processes import cli


def said(*arguments, **options):
    done = cli(*arguments, **options)
    return " ".join((done.stdout + done.stderr).split())


def test_check_names_what_does_not_fit():
    Path("agents.csv").write_text(
        "agent,class,only:country,min:width,max:width,never:topics\n"
        "a,A,US,,,\nb,B,NZ,,,\nc,B,,300,200,\nd,B,,,,gambling\n"
    )
    Path("items.csv").write_text("item,country,width\no,US,300\np,us,\nq,US,100\n")
    text = said("check", "agents.csv", "items.csv")
    for words in (
        "1 at least, 2 typically and 2 at most",
        'None of these items passes 1 rule: only:country NZ, of "b"',
        'min:width 300, with max:width 200, of "c"',
        'No item has the attribute "topics"',
        '"width", which rules read, is absent from 1 item',
        '"US" in a rule and "us" on line 3 differ only in case',
    ):
        assert words in text


@pytest.mark.slow
def test_a_generated_market_is_served_and_changed(service):
    redis = ("--redis", service.server.url)
    cli("generate", "ads", "ads", "--rules", "--items", 200, "--agents", 30)
    cli("create", "aimed", "ads/agents.csv", *redis)
    assert "200 decided" in said("publish", "aimed", "ads/items.jsonl", "--wait", *redis)
    assert json.loads(cli("report", "aimed", "--wait", "--json", *redis).stdout)["usw"] > 100
    rules = ("--rule", "only:country=NZ|AU", "--rule", "min:width=300")
    cli("join", "aimed", "new", "--class", "group-0", *rules, *redis)
    cli("update", "aimed", "new", "--rule", "min:width=", *redis)
    assert service.http.get("/v1/markets/aimed/agents").json()[-1]["only"] == {
        "country": ["AU", "NZ"]
    }
    item = {"item": "o", "likes": ["new"], "attributes": {"country": "NZ"}}
    assert service.http.post("/v1/markets/aimed/items", json=item).json()["shares"] == {"new": 1}
    assert "wants none of its tags" in said("explain", "aimed", "o", "--agent", "ad1", *redis)
    assert "is not only:NAME" in said("update", "aimed", "new", "--rule", "x=1", *redis, status=2)
    for slip, words in (
        (("--rule", "only:a=1", "--rule", "Only:a=2"), "given twice"),
        (("--rule", "lat="), "needs a value"),
    ):
        assert words in said("update", "aimed", "new", *slip, *redis, status=2)
    lost = ("join", "aimed", "far", "--class", "group-0", "--rule", "lat=1", "--rule", "lon=1")
    assert "centre of a within:km" in said(*lost, *redis, status=2)


def test_a_rule_may_name_the_markets_unit(service):
    redis = ("--redis", service.server.url)
    Path("agents.csv").write_text("agent,class,capacity\na,A,50\n")
    cli("create", "weighed", "agents.csv", "--unit", "kg", *redis)
    cli("update", "weighed", "a", "--rule", "max:size=6 kg", *redis)
    assert service.http.get("/v1/markets/weighed/agents").json()[0]["max"] == {"size": 6}

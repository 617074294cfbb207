"""The desk of a market with flights, and query parameters that a route does not know."""

import re

import pytest

from classfair.services.api.app import create_app
from classfair.services.api.queries import LENIENT
from tests.acceptance.test_desk import next_step, sheet
from tests.support.browsing import words

ROSTER = """agent,class,goal,start,end,wants
boots,First class,500,2020-11-01,2120-11-30,sport
vans,Cars,70,2020-11-01,2020-11-30,sport
house,House,,,,sport
"""
DATES = {"start": "2020-11-01", "end": "2120-11-30"}


@pytest.fixture
def market(service, request):
    name = re.sub(r"\W", "", request.node.name)[-40:]
    agents = [
        {"agent": "boots", "class": "First class", "goal": 500, **DATES},
        {"agent": "vans", "class": "Cars", "goal": 70, **DATES, "end": "2020-11-30"},
        {"agent": "house", "class": "House"},
    ]
    service.client.create_market(name, [a | {"wants": ["sport"]} for a in agents], flights=True)
    return name


def test_every_page_speaks_of_advertisers_campaigns_and_impressions(service, market):
    http, base = service.http, f"/markets/{market}"
    assert "Enter an impression" in words(http.get(f"{base}/today"))
    service.client.allocate(market, {"item": "r1", "tags": ["sport"]})
    service.client.report(market, wait=True)
    paths = ["", "?periods=1-1", "/today", "/partners", "/months", "/why?item=r1"]
    pages = {path: http.get(base + path) for path in paths}
    pages["/roster"] = http.post(f"{base}/roster", files=sheet(ROSTER))
    pages["/upload"] = http.post(f"{base}/upload", files=sheet("id,kind\nr2,sport\n"))
    for path, page in pages.items():
        assert page.is_success, words(page)
        text = re.sub(
            r"<(bdi|option).*?</\1>|<style.*?</style>|<[^>]*>", " ", page.text, flags=re.S
        )
        others = r"(?i)\b(?:class|classes|agents?|partners?|items?|donations?)\b|000,000"
        assert not re.findall(others, text.replace("First class", "")), path
    for path in ("", "?periods=1-1", "/today"):
        assert "vans, of Cars, lacks 70. It got 0% of its goal." in words(pages[path])
        assert "Fill rate: 100%, or 1 of 1 impression." in words(pages[path])
    listed = words(pages["/partners"])
    assert "from 2020-11-01 00:00 until 2020-12-01 00:00 0, no limit" in listed
    assert "vans Cars 0 of 70" in listed
    assert "short,Cars,,70" in http.get(f"{base}/report.csv").text


def test_editing_a_campaign_keeps_its_flight_and_its_lack_of_a_limit(service, market):
    http, base = service.http, f"/markets/{market}"
    before = service.client.agents(market)
    for action in ("pause", "resume"):
        http.post(f"{base}/pause", data={"nonce": "n", "change": f'["{action}", "boots"]'})
    assert "already match" in words(http.post(f"{base}/roster", files=sheet(ROSTER)))
    shown = http.post(f"{base}/roster", files=sheet(ROSTER.replace("500", "600")))
    applied = http.post(f"{base}/roster", files=next_step(shown, "apply"))
    assert applied.status_code == 303, words(applied)
    assert service.client.agents(market) == [
        before[0].model_copy(update={"goal": 600}),
        *before[1:],
    ]


def test_a_stored_range_has_the_flights_of_its_last_period(service, market):
    for period in (1, 2, 3):
        service.client.allocate(market, {"item": f"r{period}", "likes": ["house"]})
        service.client.close_period(market, period=period)
    report = service.client.report(market, periods=(1, 2), wait=True)
    assert (report.flights["house"].delivered, report.fill.to_others) == (2, 2)
    assert report.flights == service.client.report(market, period=2).flights


def routes(holder):
    for each in holder.routes:
        if inner := getattr(each, "original_router", None):
            yield from routes(inner)
        elif hasattr(each, "dependant"):
            yield from ((method, each.path) for method in each.methods)


def test_only_released_routes_ignore_a_query_parameter_that_they_do_not_know(service, market):
    every = set(routes(create_app(service.server.url, {})))
    assert every > LENIENT
    for method, path in every - LENIENT:
        address = re.sub("{.*?}", "1", path.replace("{market}", market))
        refused = service.http.request(method, f"{address}?wiat=1")
        assert refused.status_code == 422, path
        assert 'no query parameter "wiat"' in refused.json()["detail"]
    assert service.http.get(f"/v1/markets/{market}/agents?wiat=1").is_success
    known = service.http.post(f"/v1/markets/{market}/items/r1/retry?wait=0", json={})
    assert "query parameter" not in known.text

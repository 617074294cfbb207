from pathlib import Path

import pytest

from classfair import Policy
from tests.support.browsing import HOSTILE, WIDTHS, look, open_page, upload
from tests.support.markets import random_market
from tests.support.processes import cli
from tests.unit.test_file_forms import text as text_of


def hostile_market(client, classes, algorithm):
    agents, items = random_market(1, agents=200, items=200, classes=classes, capacity=4)
    items = [
        each | {"likes": [a["agent"] for a in agents[n % 3 :: 3]]} for n, each in enumerate(items)
    ]
    names = [f"{HOSTILE[n % 4]} {n}" for n in range(classes)]
    market = f"m{classes}"
    client.create_market(
        market, [{**a, "class": names[int(a["class"][1:])]} for a in agents], algorithm=algorithm
    )
    for start in (0, 100):
        client.publish_many(market, items[start : start + 100], wait=True)
        client.report(market, wait=True)
    return market, names


@pytest.mark.parametrize(
    ("classes", "algorithm"), [(2, "equal-filling"), (12, "greedy"), (100, "greedy")]
)
def test_the_page_is_whole_and_safe_live_and_saved(service, browser, classes, algorithm):
    market, names = hostile_market(service.client, classes, algorithm)
    cli("report", market, "--html", "report.html", "--redis", service.server.url)
    service.client.export(market, "log")
    cli("replay", "log", "--html", "replay.html")
    figures = service.client.report(market).classes
    worst_first = sorted(names, key=lambda name: figures[name].value / figures[name].prop)
    saved = [Path(name).resolve().as_uri() for name in ("report.html", "replay.html")]
    for url in (f"{service.address}/markets/{market}", *saved):
        page, requests, complaints = (
            browser.new_page(viewport={"width": 360, "height": 700}),
            [],
            [],
        )
        page.on("request", lambda request, seen=requests: seen.append(request.url))
        page.on("console", lambda message, seen=complaints: seen.append(message.text))
        page.goto(url)
        assert (requests, complaints) == ([url], [])
        assert page.locator("script, img").count() == 0
        shown = page.locator(".bars bdi").all_text_contents()
        assert shown == (names if classes == 2 else worst_first)
        assert page.locator(".map tbody td").count() == 4 * (classes == 2)
        pairs = page.locator(".pairs bdi").all_text_contents()
        assert (len(pairs), set(pairs) <= set(names)) == (20 * (classes > 2), True)
        assert page.locator("section .lead").count() == 4
        assert len(page.locator(".ratio").first.get_attribute("points").split()) > 1
        for media in ("screen", "print"):
            page.set_viewport_size({"width": 360 if media == "screen" else 720, "height": 700})
            page.emulate_media(media=media)
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        page.close()


def test_the_pages_of_a_market_with_flights_fit_and_keep_names_as_they_are(service, browser):
    client, names = service.client, ["First class", *HOSTILE]
    dates = [{"start": "2026-11-01", "end": f"2026-11-0{day}"} for day in (1, 2)]
    agents = [
        {"agent": f"{names[n % 5]} {n}", "class": names[n % 5], "goal": 5 + n * 3, **dates[n % 2]}
        for n in range(14)
    ]
    agents.append({"agent": "house", "class": "House", "tier": 2})
    client.create_market("ads", [a | {"wants": ["t"]} for a in agents], flights=True, tiers=True)
    times = [f"2026-11-0{1 + n // 24}T{n % 24:02}:00:00Z" for n in range(30) for _ in range(8)]
    items = [{"item": f"r{n}", "tags": ["t"], "at": at} for n, at in enumerate(times)]
    client.publish_many("ads", items, wait=True)
    client.cancel("ads", "r9")
    cli("report", "ads", "--wait", "--html", "ads.html", "--redis", service.server.url)
    paths = ["", "/today", "/partners", "/months", "/why?item=r50"]
    urls = {path[1:4]: f"{service.address}/markets/ads{path}" for path in paths}
    for width in WIDTHS.values():
        page = open_page(browser, width)
        for name, url in (urls | {"saved": Path("ads.html").resolve().as_uri()}).items():
            page.goto(url)
            look(page, f"ads-{name}")
        assert set(page.locator("#advertisers bdi").all_text_contents()) == set(names)
        assert page.complaints == []


@pytest.mark.parametrize("classes", [2, 12, 100])
def test_every_page_fits_and_shows_markup_as_text(service, browser, classes):
    client, market = service.client, f"desk{classes}"
    long = ["Lower Wharfedale and District Community Larder", *HOSTILE]
    agents = [
        {
            "agent": f"{long[n % 5]} {n}",
            "class": f"{long[n % classes % 5]} {n % classes}",
            "capacity": 9,
        }
        | {"wants": ["bread", HOSTILE[n % 4]]}
        for n in range(max(classes, 6))
    ]
    items = [
        {"item": f"{long[n % 5]} {n}", "tags": [HOSTILE[n % 4]], "size": 1 + n % 11}
        | {"meta": {HOSTILE[1]: HOSTILE[n % 3]}}
        for n in range(12)
    ]
    client.create_market(market, agents, unit="kg", policy=Policy(answer_within="2h"))
    first, *_ = client.allocate_many(market, items)
    client.decline(market, items[0]["item"], *first.decision.shares)
    client.report(market, wait=True)
    for width in WIDTHS.values():
        page = open_page(browser, width)
        page.goto(service.address)
        page.get_by_role("link", name=market, exact=True).click()
        for text in (items[1]["item"], HOSTILE[2], f"{HOSTILE[1]}: {HOSTILE[0]}"):
            assert text in page.locator("#deliveries").inner_text()
        look(page, f"{classes}-today")
        page.get_by_role("link", name=f"Why? {items[1]['item']}", exact=True).click()
        assert items[1]["item"] in page.locator("h1").inner_text()
        look(page, f"{classes}-why")
        for name in ("Fairness", "Months", "Partners"):
            page.get_by_role("link", name=name, exact=True).click()
            look(page, f"{classes}-{name.lower()}")
        page.get_by_text("Upload a new list").click()
        rows = [
            ["agent", HOSTILE[1], "class"],
            *([a["agent"], HOSTILE[0], a["class"]] for a in agents[1:]),
        ]
        upload(page, "Sheet of partners", f"{HOSTILE[1]}.csv", text_of(rows))
        assert agents[0]["agent"] in page.locator("table").inner_text()
        look(page, f"{classes}-roster")
        assert page.complaints == []
        assert all(url.startswith(service.address) for url in page.requests_made)
        page.close()


def test_the_apis_reference_needs_no_other_site(service, browser):
    page = open_page(browser, 1200)
    page.goto(f"{service.address}/docs")
    page.get_by_text("/v1/markets/{market}/offers").first.wait_for()
    assert page.complaints == []
    assert all(url.startswith((service.address, "data:")) for url in page.requests_made)

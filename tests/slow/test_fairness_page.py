from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.support.markets import random_market
from tests.support.processes import cli, tool

HOSTILE = [
    '<script>document.title="x"</script>',
    "\"><img src=x onerror=alert(1)> & '",
    "</style></svg>{{ 7*7 }}",
    "W" * 200,
]
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=tool("chromium"), args=OFFLINE)


def hostile_market(client, classes, algorithm):
    agents, items = random_market(1, agents=100, items=400, classes=classes, capacity=4)
    names = [f"{HOSTILE[n % 4]} {n}" for n in range(classes)]
    market = f"m{classes}"
    client.create_market(
        market, [{**a, "class": names[int(a["class"][1:])]} for a in agents], algorithm=algorithm
    )
    for start in (0, 200):
        client.publish_many(market, items[start : start + 200], wait=True)
        client.report(market, wait=True)
    return market, names


@pytest.mark.parametrize(("classes", "algorithm"), [(2, "equal-filling"), (50, "match-and-shift")])
def test_the_page_is_whole_and_safe_live_and_saved(service, browser, classes, algorithm):
    market, names = hostile_market(service.client, classes, algorithm)
    cli("report", market, "--html", "report.html", "--redis", service.server.url)
    service.client.export(market, "log")
    cli("replay", "log", "--html", "replay.html")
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
        assert page.locator(".bars bdi").all_text_contents() == names
        assert page.locator(".map tbody td").count() == classes**2
        assert page.locator("section .lead").count() == 4
        assert len(page.locator(".ratio").first.get_attribute("points").split()) > 1
        for media in ("screen", "print"):
            page.set_viewport_size({"width": 360 if media == "screen" else 720, "height": 700})
            page.emulate_media(media=media)
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        page.close()


def test_the_index_leads_to_each_market(service, browser):
    market, _ = hostile_market(service.client, 3, "greedy")
    page = browser.new_page()
    page.goto(service.address)
    page.get_by_role("link", name=market, exact=True).click()
    assert page.locator("h1").inner_text().startswith(f"Market {market}, period 1: 400 items")

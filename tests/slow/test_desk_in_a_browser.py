"""A coordinator's day, from an empty `up` to the month's report, with no command line."""

import csv
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from classfair import Client, Policy
from tests.support.browsing import WIDTHS, look, open_page, upload
from tests.support.markets import AGENTS, item
from tests.support.processes import ROOT, free_port, start_up
from tests.support.service import start_api
from tests.support.workbooks import xlsx

PARTNERS = list(csv.reader((ROOT / "examples/partners.csv").read_text().splitlines()))
LOG = (ROOT / "examples/donations.csv").read_text()
GUIDE = (ROOT / "docs/food-bank.md").read_text()


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def go(page, name):
    page.get_by_role("link", name=name).first.click()


def enter(page, kind, size):
    page.get_by_label(kind, exact=True).check()
    page.get_by_label("Size, in kg").fill(size)
    page.get_by_label("Donor").fill("Corner Bakery")
    page.keyboard.press("Enter")


def take_back(page, how):
    page.locator("#offers summary").last.click()
    page.locator("#offers details[open]").get_by_role("button", name=how).click()


@pytest.mark.parametrize("width", WIDTHS.values(), ids=WIDTHS)
def test_from_an_empty_up_to_the_months_report(processes, browser, width):
    expect.set_options(timeout=30_000)
    start_up(processes, "--port", port := free_port())
    page = open_page(browser, width, timezone_id="Europe/London")
    result = page.locator(".result")
    page.goto(f"http://127.0.0.1:{port}")
    look(page, "day-1-start")
    upload(page, "Sheet of partners", "partners.xlsx", xlsx(PARTNERS))
    expect(page.get_by_role("heading", name="3 partners in 2 classes")).to_be_visible()
    expect(page.get_by_label("Unit, such as kg")).to_have_value("kg")
    page.get_by_label("If a partner does not answer").select_option("2h")
    look(page, "day-2-new")
    press(page, "Create the market")
    go(page, "Fairness")
    expect(page.locator(".verdict")).to_contain_text("Nothing yet")
    go(page, "Today")

    enter(page, "bread", "lots")
    expect(page.get_by_role("alert")).to_contain_text('"lots" is not a number')
    expect(page.get_by_label("Donor")).to_have_value("Corner Bakery")
    enter(page, "bread", "120")
    expect(result).to_contain_text("No partner can take it")
    expect(page.locator("#attention")).to_contain_text("1 of 1 item went to nobody")
    look(page, "day-3-unplaced")
    page.locator("#deliveries summary").click()
    press(page, "Cancel the donation")
    expect(result).to_contain_text("cancelled")
    enter(page, "bread", "12")
    expect(result).to_contain_text("12 kg goes to Market Street Pantry")
    page.locator("#offers summary").click()
    look(page, "day-3-given")
    page.locator("#offers summary").click()
    take_back(page, "Decline")
    expect(result).to_contain_text("12 kg goes to Valley School")
    look(page, "day-3-declined")
    page.go_back()
    page.go_back()  # A form that was refilled here would be sent as a new donation.
    expect(page.get_by_label("Size, in kg")).to_have_value("")
    page.go_forward()
    page.get_by_role("button", name="Accept").focus()
    page.keyboard.press("Enter")
    expect(result).to_contain_text("Accepted")
    go(page, "Why?")
    expect(page.locator("main")).to_contain_text("Market Street Pantry declined it")
    look(page, "day-4-why")

    for text, new in [
        (LOG, "2 new donations"),
        (f"{LOG}2 Mar 2026,Quay,frozen,5", "1 new donation"),
    ]:
        go(page, "Today")
        page.get_by_text("Upload many").click()
        upload(page, "Sheet of donations", "log.csv", text)
        expect(page.get_by_role("heading", name=new)).to_be_visible()
        look(page, "day-5-upload")
        press(page, "Share them out")
        look(page, "day-6-shared")
    expect(page.locator("table")).to_contain_text("St Anne's Kitchen")

    go(page, "Partners")
    press(page, "Pause Valley School")
    expect(page.get_by_role("button", name="Resume Valley School")).to_be_visible()
    page.get_by_text("Upload a new list").click()
    upload(
        page,
        "Sheet of partners",
        "partners.xlsx",
        xlsx([*PARTNERS, ["Hilltop Hall", "Hills", 20, "bread"]]),
    )
    expect(page.get_by_role("heading", name="1 change, not made yet")).to_be_visible()
    look(page, "day-7-roster")
    press(page, "Make these changes")
    expect(page.locator("#roster")).to_contain_text("Hilltop Hall")
    look(page, "day-8-partners")

    go(page, "Today")
    page.get_by_label("Donor").fill("half typed")
    other = page.context.new_page()
    other.goto(page.url)
    enter(other, "bread", "3")
    expect(other.locator(".result")).to_contain_text("Hilltop Hall")
    other.close()
    expect(page.locator("#deliveries")).to_contain_text("Hilltop Hall")
    expect(page.get_by_label("Donor")).to_have_value("half typed")
    look(page, "day-9-today")

    with Client() as client:  # Only to wait for the auditor, and to check what was set up.
        client.report("food", wait=True)
        assert client.market_status("food").policy.timezone == "Europe/London"
    go(page, "Months")
    look(page, "day-a-months")
    expect(page.get_by_role("row", name="March 2026")).to_contain_text("38 kg")
    go(page, "Report on")
    expect(page.locator("#amounts")).to_contain_text("15 of 15 kg were placed")
    look(page, "day-b-report")
    with page.expect_download() as download:
        go(page, "Who got what as CSV")
    rows = list(csv.DictReader(Path(download.value.path()).read_text("utf-8-sig").splitlines()))
    assert [row["state"] for row in rows] == ["cancelled", "declined", "accepted", "given"]
    with page.expect_download() as download:
        go(page, "Figures as CSV")
    assert re.search(r",placed,,,15\b", Path(download.value.path()).read_text())
    assert [each for each in page.complaints if "422" not in each] == []
    quoted = re.findall(r"^> (.*)", GUIDE, re.M) + re.findall(r"\*\*(.*?)\*\*", GUIDE)
    assert [text for text in quoted if not any(text in seen for seen in page.texts)] == []


def test_a_page_of_another_origin_cannot_use_a_saved_login(service, processes, browser):
    service.client.create_market("guarded", AGENTS)
    ours = start_api(processes, service.server.url, "--admin-token", "secret").base_url
    page = open_page(browser, 1200, http_credentials={"username": "x", "password": "secret"})
    page.goto(f"{ours}/markets/guarded/partners")
    press(page, "Pause a1")
    expect(page.get_by_role("button", name="Resume a1")).to_be_visible()
    Path("other.html").write_text(
        f'<form method="post" action="{ours}/markets/guarded/close">'
        '<button name="period" value="1">Win a prize</button></form>'
    )
    page.goto(Path("other.html").resolve().as_uri())
    press(page, "Win a prize")
    expect(page.get_by_role("alert")).to_contain_text("sent from another site")
    assert service.client.market_status("guarded").period == 1


def test_a_page_updates_around_an_open_menu_and_keeps_the_focus(service, browser):
    client, page = service.client, open_page(browser, 1200)
    client.create_market("busy", AGENTS, policy=Policy(answer_within="2h"))
    client.allocate_many("busy", [item("first", "a1"), item("second", "a2")])
    page.goto(f"{service.http.base_url}/markets/busy/today")
    page.locator("#offers summary").last.click()
    cancel = page.locator("#offers details[open]").get_by_role("button", name="Cancel")
    cancel.focus()
    client.allocate("busy", item("third", "b1"))
    expect(page.locator("#offers")).to_contain_text("third", timeout=60_000)
    expect(cancel).to_be_focused()
    assert '"second"' in cancel.get_attribute("value")

    client.report("busy", wait=True)
    go(page, "Fairness")
    expect(page.locator("meta[http-equiv=refresh]")).to_have_count(1)
    page.goto(f"{page.url}?periods=1-1")
    go(page, "Hold it still")
    expect(page).to_have_url(re.compile("periods=1-1&still"))
    expect(page.locator("meta[http-equiv=refresh]")).to_have_count(0)

"""What the tests in Chromium share."""

import html
import os
import re
from pathlib import Path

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
WIDTHS = {"desktop": 1200, "phone": 360}


def open_page(browser, width, **options):
    """It notes every complaint of the console, and every request."""
    context = browser.new_context(viewport={"width": width, "height": 800}, **options)
    page = context.new_page()
    page.complaints, page.requests_made, page.texts = [], [], []
    page.on("pageerror", lambda error: page.complaints.append(str(error)))
    page.on("console", lambda message: page.complaints.append(message.text))
    page.on("request", lambda request: page.requests_made.append(request.url))
    return page


def look(page, name):
    """The page fits its window and has no element from users' text. SCREENSHOTS=DIR saves it."""
    page.texts.append(" ".join(page.locator("body").inner_text().split()))
    if folder := os.environ.get("SCREENSHOTS"):
        path = Path(folder) / f"{name}-{page.viewport_size['width']}.png"
        page.screenshot(path=path, full_page=True)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), name
    assert page.locator("img, body script, [onerror]").count() == 0, name
    unlabelled = "input:not([type=hidden]):not(label *), select:not(label *)"
    assert page.locator(unlabelled).count() == 0, name


def upload(page, label, name, data):
    data = data.encode() if isinstance(data, str) else data
    page.get_by_label(label).set_input_files({"name": name, "mimeType": "text/csv", "buffer": data})
    page.get_by_role("button", name="Upload", exact=True).click()


def words(response):
    text = re.sub(r"<style>.*?</style>", "", response.text, flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", text)).split())

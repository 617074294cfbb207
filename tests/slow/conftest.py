import pytest
from playwright.sync_api import sync_playwright

from tests.support.browsing import OFFLINE
from tests.support.processes import tool


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=tool("chromium"), args=OFFLINE)

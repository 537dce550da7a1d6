import pytest
from playwright.sync_api import expect, sync_playwright

from tests.api.dashboard.browser import Operator, launch
from tests.support import program

expect.set_options(timeout=60_000)


# Not for the session: while Playwright is open it holds the thread's event loop, which async tests need.
@pytest.fixture(scope="module")
def browser():
    executable = program("chromium")
    with sync_playwright() as playwright:
        browser = launch(playwright, executable)
        yield browser
        browser.close()


@pytest.fixture
def operator(browser):
    """A fresh browser profile. The test fails if its page logs an error or asks another host for anything."""
    with browser.new_context(viewport={"width": 1280, "height": 800}, timezone_id="UTC") as context:
        context.set_default_timeout(60_000)
        operator = Operator(context.new_page())
        yield operator
        assert operator.errors == []
        assert len(operator.hosts) <= 1, operator.hosts

"""A real browser, for the tests of the console."""

from urllib.parse import urlsplit

import pytest

from tests.support.processes import PATIENCE_S


@pytest.fixture(scope="module")
def browser():
    from tests.support.browser import chromium  # Playwright is slow to import

    with chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    """It fails the test on a script error, or on a request that leaves loopback."""
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.set_default_timeout(PATIENCE_S * 1000)
    errors, hosts = [], set()
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
    yield page
    page.close()
    assert errors == []
    assert hosts == {"127.0.0.1"}

"""The site that `make docs` has built, in a browser: it has search, and needs no other host."""

import functools
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from tests.support.browser import browser_page
from tests.support.paths import ROOT

SITE = ROOT / "build" / "docs" / "site"


@pytest.fixture(scope="module")
def address():
    assert SITE.is_dir(), "Run make docs first."
    handler = functools.partial(SimpleHTTPRequestHandler, directory=SITE)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_every_page_and_the_search_work_with_no_other_host(address):
    foreign = []

    def block(route):
        foreign.append(route.request.url)
        route.abort()

    with browser_page(1400, 900) as page:
        page.context.route(lambda url: not url.startswith(address), block)
        for index in SITE.rglob("index.html"):
            assert page.goto(f"{address}{index.relative_to(SITE)}").ok
        page.goto(address)
        page.get_by_role("button", name="Search").click()
        page.get_by_role("combobox").fill("elective_icu_share")
        page.locator('a[href*="reference/site-file/"][href$="#beds"]').first.click()
        expect(page.get_by_role("row", name="elective_icu_share")).to_contain_text("whole beds")
    assert foreign == []
